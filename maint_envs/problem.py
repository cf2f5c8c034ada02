"""A problem: the validated contents of a problem file."""

from __future__ import annotations

import os
from abc import abstractmethod
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import tomli_w
from pydantic import ValidationError

from maint_envs.arrays import Array
from maint_envs.files.refusal import refusal
from maint_envs.files.schema import Origin, Section

if TYPE_CHECKING:
    from maint_envs.core.dynamics import Dynamics

FORMAT = 1


class Problem(Section):
    """One instance of a model. Its attributes are the keys of its file."""

    format: Literal[1] = 1
    model: str

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise refusal(error) from None

    # Without this mark, pydantic would validate files through `__init__` and lose their context.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @abstractmethod
    def build(self) -> Dynamics[Any]:
        """State the dynamics. Callers use `dynamics`, which shares the result."""

    @property
    def dynamics(self) -> Dynamics[Any]:
        # Keyed on the contents, so that an edited copy can never meet stale dynamics.
        contents = self.model_dump_json(exclude_none=True)
        return _shared_dynamics(type(self), contents, *self.attachments().items())

    @property
    def observation_names(self) -> tuple[str, ...]:
        """What each entry of an observation holds."""
        return self.dynamics.observation_names

    @property
    def action_names(self) -> tuple[str, ...]:
        """What each entry of an action mask stands for."""
        return self.dynamics.action_names

    def decode(self, observations: Array) -> dict[str, Array]:
        """One observation or a batch, by name and in the problem's own units."""
        return self.dynamics.decode(observations)

    def to_toml(self) -> str:
        """A problem file that loads to this problem."""
        return tomli_w.dumps(self.model_dump(exclude_none=True))

    def attachments(self) -> dict[str, bytes]:
        """The files that belong beside the problem's, by name."""
        return {}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the problem's file, and beside it any data that it names."""
        text = self.to_toml()
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        for name, data in self.attachments().items():
            Path(path).with_name(name).write_bytes(data)
        Path(path).write_text(text, encoding="utf-8")


@lru_cache(maxsize=4)
def _shared_dynamics(
    kind: type[Problem], contents: str, *files: tuple[str, bytes]
) -> Dynamics[Any]:
    return kind.model_validate_json(contents, context=Origin(Path(), dict(files))).build()
