"""Reading stored policies as data: arrays, and the scale that they were learnt on."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from maint_agents.agent import ARRAYS_FILE, ZIP_FILE, Trained
from maint_agents.scales import Scale
from maint_envs import InputError, Problem, load
from maint_envs.base import Array
from maint_envs.core import Dynamics, Ensemble
from maint_envs.problems import base_of, belongs_to_result


@contextmanager
def reading(file: Path) -> Iterator[None]:
    """Names the file in what goes wrong. A damaged one fails in many ways."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except Exception as error:
        raise InputError(f"{file}: not a stored model: {error}") from None


def problem_of_run(file: Path) -> Problem | None:
    """What a model learnt on, if it is a run folder's."""
    problem_file = file.with_name("problem.toml")
    in_run = (
        file.name in (ZIP_FILE, ARRAYS_FILE)
        and problem_file.is_file()
        and belongs_to_result(problem_file)
    )
    return load(problem_file) if in_run else None


def stored_scale(file: Path, text: object, problem: Problem, by_kind: bool) -> Scale:
    """That of the JSON `text`. A model without one has its run's, or else the problem's."""
    if text is None:
        return Scale.of(problem_of_run(file) or problem, by_kind)
    return Scale.model_validate_json(str(text))


def signature(dynamics: Dynamics[Any]) -> list[int]:
    """The entries and actions that a learnt model must fit, with like parts counted once."""
    if isinstance(dynamics, Ensemble):
        kinds = dict(zip(dynamics.component_names, dynamics.members, strict=True))
        return [size for name in sorted(kinds) for size in signature(kinds[name])]
    return [len(dynamics.view.names), len(dynamics.action_names)]


def save_arrays(folder: Path, policy: Trained, arrays: dict[str, Any]) -> None:
    """Store a policy's arrays, with the signature and the scale that it learnt on."""
    spaces, scale = signature(base_of(policy.problem).dynamics), policy.learnt_on.model_dump_json()
    np.savez_compressed(folder / ARRAYS_FILE, spaces=spaces, learnt_on=scale, **arrays)


def load_arrays(file: Path, problem: Problem) -> tuple[dict[str, Array], Scale]:
    """What `save_arrays` was given, if its sizes fit this problem, and the scale."""
    with np.load(file, allow_pickle=False) as stored:
        arrays = dict(stored)
    spaces, wanted = arrays.pop("spaces").tolist(), signature(base_of(problem).dynamics)
    if spaces != wanted:
        raise InputError(
            f"trained with {spaces} observation entries and actions, but this problem "
            f"has {wanted}; each type of part counts once"
        )
    return arrays, stored_scale(file, arrays.pop("learnt_on", None), problem, by_kind=True)
