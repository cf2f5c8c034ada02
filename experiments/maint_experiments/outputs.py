"""Writing results: whole or not at all, and never over something unasked."""

import csv
import json
import math
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from maint_envs import InputError
from maint_envs.files import expanded

PARTIAL = ".partial-"
_FORMULA = re.compile(r"['\s]*[-=+@]")  # a spreadsheet would run such text, or hide its apostrophe
# By its mark, the command whose result a folder holds. Where there are two, the first counts.
_OWNERS = {
    "tuning.json": "tune",
    "plans": "run",
    "contents.json": "run",
    "run.json": "train",
    "unfinished.json": "train",
    "score.json": "score",
    "solution.json": "solve",
    "report.html": "report",
    "survival.png": "fit",
}
# What an earlier result of the same command may have left, that would pass for part of a new one.
_OPTIONAL = {
    "score": ("policy.csv", "policy.png", "policy.pdf", "regret.csv"),
    "solve": (
        *("policy.png", "policy.pdf", "interval.png", "interval.pdf", "work.csv"),
        *("cost-graph.png", "cost-graph.pdf", "block-diagram.png", "block-diagram.pdf"),
    ),
}


def check_owner(out: Path, command: str) -> bool:
    """Refuse a folder that holds another command's result. True if it holds one of this command."""
    marks = [mark for mark in _OWNERS if (out / mark).exists()]
    if marks and (owner := _OWNERS[marks[0]]) != command:
        raise InputError(
            f"{out}: holds another command's {marks[0]}, from `maint {owner}`; "
            "choose another folder"
        )
    return bool(marks)


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """A new hidden folder, which is removed if the block fails."""
    scratch = folder / f"{PARTIAL}{uuid.uuid4().hex[:12]}"
    scratch.mkdir(parents=True)
    try:
        yield scratch
    except BaseException:
        shutil.rmtree(scratch, ignore_errors=True)
        raise


@contextmanager
def staged(out: Path, command: str, overwrite: bool = False, live: str = "") -> Iterator[Path]:
    """A scratch folder whose contents become `out` when the block succeeds.

    It is made on entry, so that an unusable `out` is refused before any long work.
    `live` names something that the block itself writes straight into `out`.
    """
    out = expanded(out).resolve()
    with ExitStack() as stack:
        try:
            if out.exists() and not out.is_dir():
                raise InputError(f"{out}: is a file; give a folder")
            is_replaced = check_owner(out, command)
            if out.exists() and any(out.iterdir()) and not overwrite:
                raise InputError(f"{out}: is not empty; choose another folder, or add --overwrite")
            scratch = stack.enter_context(scratch_in(out if out.exists() else out.parent))
        except OSError as error:
            raise InputError(f"{out}: cannot write there: {error.strerror}") from None
        yield scratch
    if not out.exists():
        scratch.rename(out)
    elif overwrite or set(out.iterdir()) <= {scratch, out / live}:
        for taken in (out / path.name for path in scratch.iterdir()):
            if taken.is_dir():
                raise InputError(f"{taken}: this folder is in the way; ours is in {scratch}")
        for name in _OPTIONAL.get(command, ()) if is_replaced else ():
            (out / name).unlink(missing_ok=True)
        # Records go last: one that is present vouches for the files beside it.
        for file in sorted(scratch.iterdir(), key=lambda file: file.suffix == ".json"):
            file.replace(out / file.name)
        scratch.rmdir()
    else:
        raise InputError(f"{out}: something else wrote there meanwhile; ours is in {scratch}")


def unused(folder: Path) -> Path:
    """`folder`, or the first of folder-2, folder-3, ... that does not exist."""
    candidate, number = folder, 1
    while candidate.exists():
        number += 1
        candidate = folder.with_name(f"{folder.name}-{number}")
    return candidate


def write_csv(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([_cell(value) for value in row] for row in rows)


def write_table(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """With a column for each key that any row has."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    write_csv(path, [columns, *(map(row.get, columns) for row in rows)])


def write_json(path: Path, document: Any) -> None:
    path.write_text(to_json(document) + "\n", encoding="utf-8")


def as_typed(cell: str) -> str:
    """The text that `write_csv` was given."""
    return cell.removeprefix("'") if _FORMULA.match(cell) else cell


def to_json(document: Any) -> str:
    return json.dumps(_finite(document), indent=2, allow_nan=False)


def _cell(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _finite(value: Any) -> Any:
    """JSON has no infinity; null stands for it."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
