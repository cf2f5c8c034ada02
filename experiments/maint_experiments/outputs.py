"""Writing results: whole or not at all, and never over something unasked."""

import csv
import json
import math
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from maint_envs import InputError
from maint_envs.files import expanded

PARTIAL = ".partial-"
_FORMULA = re.compile(r"['\s]*[-=+@]")  # a spreadsheet would run such text, or hide its apostrophe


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
def staged(out: Path, overwrite: bool = False, beside: str = "") -> Iterator[Path]:
    """A scratch folder whose contents become `out` when the block succeeds.

    It is made on entry, so that an unusable `out` is refused before any long work.
    `beside` names something that the block itself writes straight into `out`.
    """
    out = expanded(out).resolve()
    with ExitStack() as stack:
        try:
            if out.exists() and not out.is_dir():
                raise InputError(f"{out}: is a file; give a folder")
            if out.exists() and any(out.iterdir()) and not overwrite:
                raise InputError(f"{out}: is not empty; choose another folder, or add --overwrite")
            scratch = stack.enter_context(scratch_in(out if out.exists() else out.parent))
        except OSError as error:
            raise InputError(f"{out}: cannot write there: {error.strerror}") from None
        yield scratch
    if not out.exists():
        scratch.rename(out)
    elif overwrite or set(out.iterdir()) <= {scratch, out / beside}:
        for taken in (out / path.name for path in scratch.iterdir()):
            if taken.is_dir():
                raise InputError(f"{taken}: this folder is in the way; ours is in {scratch}")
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
