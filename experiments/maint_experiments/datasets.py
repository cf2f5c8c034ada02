"""Logged steps as a Minari data set."""

import shutil
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import gymnasium as gym
import numpy as np

from maint_baselines import Transitions, flag, score
from maint_baselines.collecting import episode_steps
from maint_baselines.registry import oracle_of
from maint_envs import InputError, Problem
from maint_envs.problems import CUSTOM
from maint_experiments.outputs import scratch_in

if TYPE_CHECKING:
    from minari.data_collector import EpisodeBuffer

_OURS = "maint"  # the key of the metadata that says how we collected it


class References(NamedTuple):
    """Minari's reference scores: minus the costs of `minimal` and the optimum. Or why not."""

    ref_min_score: float | None = None
    ref_max_score: float | None = None
    no_references: str | None = None


def references(problem: Problem) -> References:
    """By the problem's own criterion, so that Minari's normalised score is `closed`."""
    optimum = oracle_of(problem).solution_if_any
    if optimum is None:
        return References(no_references="the problem is too large to solve")
    if not optimum.proven:
        return References(no_references="the optimum is only estimated")
    if not optimum.close:
        bounds = f"{optimum.lower:,.6g} and {optimum.upper:,.6g}"
        return References(no_references=f"the optimum is only known to be between {bounds}")
    minimal = score(problem, "minimal")
    if minimal.violation:
        return References(no_references="`minimal` breaks a limit, and so gives no scale")
    if minimal.closed != 0:
        cause = flag.as_text(minimal.flags) or "it is optimal"
        return References(no_references=f"`minimal` gives no scale: {cause}")
    if not minimal.exact:
        return References(no_references="the cost of `minimal` can only be simulated")
    return References(0.0 - minimal.cost, 0.0 - optimum.cost)


def dataset_folder(dataset_id: str, overwrite: bool) -> Path:
    """Where Minari looks for this data set, if we may write it there."""
    if not (find_spec("minari") and find_spec("h5py")):
        raise InputError(
            "writing a data set needs Minari, which is the extra `minari` of maint-envs; run "
            '`pip install "minari[hdf5]"`'
        )
    from minari.dataset.minari_dataset import parse_dataset_id
    from minari.dataset.minari_storage import MinariStorage
    from minari.storage import get_dataset_path

    try:
        parse_dataset_id(dataset_id)
    except (TypeError, ValueError):  # the first, if it has no version
        raise InputError(
            f"{dataset_id!r} is not a Minari id; write it like transport/optimal-v0"
        ) from None
    folder = get_dataset_path(dataset_id)
    if folder.exists():
        try:
            is_ours = _OURS in MinariStorage.read_raw_metadata(folder / "data")
        except ValueError:
            is_ours = False
        if not is_ours:
            raise InputError(f"{folder}: `maint collect` did not write this; choose another id")
        if not overwrite:
            raise InputError(f"{folder}: exists already; choose another id, or add --overwrite")
    return folder


def write_dataset(
    dataset_id: str,
    problem: Problem,
    data: Transitions,
    inputs: Mapping[str, Any],
    scores: References,
    overwrite: bool,
) -> Path:
    """Write it whole or not at all. `inputs` say how it was collected, with the key `policy`."""
    from minari.dataset.minari_storage import MinariStorage
    from minari.namespace import create_namespace, list_local_namespaces
    from minari.storage import get_dataset_path

    env = gym.make(CUSTOM, path=problem, max_episode_steps=episode_steps(problem.dynamics) or -1)
    criterion = problem.dynamics.criterion.name
    metadata = {
        "dataset_id": dataset_id,
        "minari_version": version("minari"),
        "algorithm_name": inputs["policy"],
        "description": f"There are no reference scores, as {scores.no_references}."
        if scores.no_references
        else f"The reference scores are minus the {criterion}, of `minimal` and of the optimum.",
        _OURS: {**inputs, "criterion": problem.criterion, "version": version("maint-envs")},
    }
    if not scores.no_references:
        metadata |= {"ref_min_score": scores.ref_min_score, "ref_max_score": scores.ref_max_score}
    with scratch_in(get_dataset_path()) as scratch:
        storage = MinariStorage.new(
            scratch / "data", env.observation_space, env.action_space, env.spec
        )
        storage.update_metadata(metadata)
        storage.update_episodes(_episodes(data))
        folder = dataset_folder(dataset_id, overwrite)  # something may have come meanwhile
        namespace = dataset_id.rpartition("/")[0]
        if namespace and namespace not in list_local_namespaces():
            create_namespace(namespace)
        if folder.exists():  # anything beside the data is the user's
            shutil.rmtree(folder / "data")
        folder.mkdir(exist_ok=True)
        (scratch / "data").rename(folder / "data")
        scratch.rmdir()
    return folder


def _episodes(data: Transitions) -> Iterator["EpisodeBuffer"]:
    """As Minari has them: observations and infos begin with those of the reset."""
    from minari.data_collector import EpisodeBuffer

    ends = np.flatnonzero(data.terminated | data.truncated) + 1
    for start, end in zip(np.r_[0, ends[:-1]], ends, strict=True):
        rows = slice(start, end)
        infos = {
            "action_mask": np.vstack([data.masks[start], data.next_masks[rows]]),
            "probability": np.r_[1, data.probabilities[rows]],
            "discount": np.r_[1, data.discounts[rows]],
            "duration": np.r_[0, data.durations[rows]],
        }
        yield EpisodeBuffer(
            observations=np.vstack([data.observations[start], data.next_observations[rows]]),
            actions=data.actions[rows],
            rewards=data.rewards[rows],
            terminations=data.terminated[rows],
            truncations=data.truncated[rows],
            infos=infos,
        )
