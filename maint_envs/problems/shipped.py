"""The shipped tasks: one problem file each, named after its Gymnasium id."""

from collections.abc import Container
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
CUSTOM = "Maint/Custom-v0"
EPISODE_STEPS = 1000

FILES = {f"Maint/{file.stem}": file for file in sorted((_PACKAGE / "tasks").glob("*.toml"))}
TASKS = tuple(FILES)
EXAMPLES = {
    f"examples/{file.stem}": file for file in sorted((_PACKAGE / "examples").glob("*.toml"))
}


def step_limit(keys: Container[str]) -> int | None:
    """The steps after which to truncate, unless a problem with these keys ends its own episodes."""
    return None if "episode_time" in keys else EPISODE_STEPS
