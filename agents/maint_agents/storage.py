"""Stored arrays, for the learners that are not Stable-Baselines3's."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from maint_agents.agent import ARRAYS_FILE
from maint_envs import InputError, Problem
from maint_envs.base import Array
from maint_envs.core import Dynamics, Ensemble


def signature(dynamics: Dynamics[Any]) -> list[int]:
    """The entries and actions that a learnt model must fit, with like parts counted once."""
    if isinstance(dynamics, Ensemble):
        kinds = dict(zip(dynamics.component_names, dynamics.members, strict=True))
        return [size for name in sorted(kinds) for size in signature(kinds[name])]
    return [len(dynamics.view.names), len(dynamics.action_names)]


def save_arrays(folder: Path, problem: Problem, arrays: dict[str, Any]) -> None:
    """Store the arrays, with the signature of the problem that they were learnt on."""
    np.savez_compressed(folder / ARRAYS_FILE, spaces=signature(problem.dynamics), **arrays)


def load_arrays(path: Path, problem: Problem) -> dict[str, Array]:
    """What `save_arrays` was given, if it fits this problem."""
    try:
        with np.load(path, allow_pickle=False) as stored:
            arrays = dict(stored)
        spaces = arrays.pop("spaces").tolist()
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: not a stored model: {error}") from None
    if spaces != signature(problem.dynamics):
        raise InputError(
            f"{path}: trained with {spaces} observation entries and actions, but this problem "
            f"has {signature(problem.dynamics)}; each type of part counts once"
        )
    return arrays
