"""Loading problems, the shipped ones among them, and applying overrides."""

import os
from collections.abc import Container, Mapping
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np

from maint_envs.base import InputError, unknown
from maint_envs.files import (
    Origin,
    check_format,
    expanded,
    find_key,
    read_record,
    read_toml,
    validate,
)
from maint_envs.files import dotted as flattened
from maint_envs.problems.catalog import find_model
from maint_envs.problems.problem import FORMAT, SHIPPED, Problem

Source = str | os.PathLike[str] | Problem
_RECORDS = "run.json", "unfinished.json", "score.json", "solution.json"

_PACKAGE = Path(__file__).parents[1]
CUSTOM = "Maint/Custom-v0"
EPISODE_STEPS = 1000

# A task is a problem file, named after its Gymnasium id.
FILES = {f"Maint/{file.stem}": file for file in sorted((_PACKAGE / "tasks").glob("*.toml"))}
TASKS = tuple(FILES)
EXAMPLES = {
    f"examples/{file.stem}": file for file in sorted((_PACKAGE / "examples").glob("*.toml"))
}


def step_limit(keys: Container[str]) -> int | None:
    """The steps after which to truncate, unless a problem with these keys ends its own episodes."""
    return None if "episode_time" in keys else EPISODE_STEPS


def load(source: Source, /, **overrides: Any) -> Problem:
    """The problem that a task id or a file defines, or a copy of a problem.

    Each override replaces one key of the file. A dotted name reaches inside a table, as in
    `load("Maint/Transport-v0", **{"components.wheels.failure_cost": 900})`.
    """
    if source == CUSTOM and "path" in overrides:
        source = overrides.pop("path")
    if isinstance(source, Problem):
        if not overrides:
            return source
        label, data = "problem", source.model_dump()
        origin = Origin(Path(), source.attachments())
    elif isinstance(source, str | os.PathLike):
        path = locate(source)
        label, data = os.fspath(source), read_toml(path)
        origin = Origin(path.parent, {}, label, belongs_to_result(path))
    else:
        raise InputError(f"expected a task id, a path or a problem, not {source!r:.60}")
    try:
        for key, value in overrides.items():
            override(data, key, value)
        check_format(data, FORMAT)
        schema = type(source) if isinstance(source, Problem) else schema_of(data)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    problem = validate(schema, data, label, origin)
    try:
        problem.check_dynamics()
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    return problem


def belongs_to_result(path: Path) -> bool:
    """Whether this is the problem file in the folder of a run, a score or a solution."""
    if path.name == "problem.toml":
        for name in _RECORDS:
            # What `--json` prints has no format, and may have been saved under such a name.
            with suppress(InputError):
                if path.with_name(name).is_file() and read_record(path.with_name(name), 1):
                    return True
    return False


def locate(source: str | os.PathLike[str]) -> Path:
    """The file behind a task id or a path."""
    name = os.fspath(source)
    if name in FILES:
        return FILES[name]
    if name == CUSTOM:
        raise InputError(f"{CUSTOM} has no problem of its own; give the path of a problem file")
    path = expanded(name)
    if path.suffix == ".py":
        raise InputError(f"{name}: is code; give a problem file, and this one with --model")
    if not path.suffix and not os.path.exists(path):  # noqa: PTH110 (it never raises)
        if name in EXAMPLES:
            return EXAMPLES[name]
        raise InputError(f"no such file, and {unknown('task', name, FILES | EXAMPLES)}")
    return path


def seen_from(folder: Path, name: str) -> str | Path:
    """What a file in `folder` means by a task id or a path."""
    file = folder / expanded(name)
    shipped = name in (*FILES, *EXAMPLES, CUSTOM)
    is_path = file.suffix or os.path.exists(file)  # noqa: PTH110
    return file if is_path and not shipped else name


def inner_keys(
    source: str | dict[str, Any] | Problem, changes: Mapping[str, Any], origin: Origin
) -> tuple[dict[str, Any], Origin]:
    """The changed keys of a problem within another, and their origin, given the outer one's."""
    if isinstance(source, str):
        path = locate(seen_from(origin.folder, source))
        keys = read_toml(path)
        check_format(keys, FORMAT)
        origin = Origin(path.parent, {}, source, belongs_to_result(path))
    elif isinstance(source, Problem):
        keys, origin = source.model_dump(), origin._replace(attachments=source.attachments())
    else:
        keys = deepcopy(source)
    for name, value in changes.items():
        override(keys, name, value)
    return keys, origin


def override(data: dict[str, Any], dotted: str, value: Any) -> None:
    """Replace the key of `data` that a dotted name points to."""
    *tables, last = names = dotted.split(".")
    is_family = str(data.get(find_key(data, "model") or "")).lower() == "family"
    flat_tables = ("at_most", "set", "vary") if is_family else ("at_most",)
    if tables and tables[0].lower() in flat_tables:  # it may be absent, and its keys may have dots
        tables, last = [find_key(data, tables[0]) or tables[0]], ".".join(names[1:])
        data[tables[0]] = flattened(data.get(tables[0]) or {})
    for place, name in enumerate(tables):
        key = find_key(data, name)
        if key is None and place and tables[place - 1].lower() == "set":
            last = ".".join(names[place:])  # a `set` table holds overrides itself
            break
        if key is None and name.lower() == "set":
            data[key := name] = {}
        if key is None or not isinstance(data[key], dict):
            valid = [table for table in data if isinstance(data[table], dict)]
            raise InputError(f"{dotted}: {unknown('table', name, valid)}")
        data = data[key]
    data[find_key(data, last) or last] = plain(value)


def plain(value: Any) -> Any:
    """A copy of `value` in the types that a TOML file yields."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value


def schema_of(data: dict[str, Any]) -> type[Problem]:
    """The class for these keys, whose `model` it spells as the model does."""
    key = find_key(data, "model")
    if key is None:
        raise InputError(f"model: this key is required; choose from: {', '.join(SHIPPED)}")
    data[key], schema = find_model(data[key])
    return schema
