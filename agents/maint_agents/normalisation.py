"""Whether a foreign Stable-Baselines3 model was shown normalised observations, and by what.

A zip does not say, but it keeps two batches of observations, here `inputs` and `original`:

                        `_last_obs`             `_last_original_obs`
    on-policy           the last, as input      behind VecNormalize the first, raw; else None
    off-policy          the last, as input      behind VecNormalize the last, raw; else the
                                                one before

Loading a model with an environment clears `_last_obs`, so a zip saved again has less to tell.
"""

import pickle
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.vec_env import VecNormalize

from maint_envs import InputError, Problem
from maint_envs.base import Floats
from maint_envs.core import StateView

STATISTICS_FILE = "vecnormalize.pkl"
_TOLERANCE = 1e-5  # of an observation that was normalised in float32 and restored


def find_statistics(path: Path, model: Any, problem: Problem) -> VecNormalize | None:
    """The statistics that the model's observations were normalised by, or None if they were raw."""
    file = path.with_name(STATISTICS_FILE)
    stored = _read(file) if file.is_file() else None
    inputs, original = _rows(model._last_obs), _rows(model._last_original_obs)
    if stored is not None and _possible(original, problem) and _belongs(stored, model, problem):
        if inputs is None and not isinstance(model, OffPolicyAlgorithm):
            warnings.warn(f"{path}: only the count of its steps ties it to {file}", stacklevel=2)
        return stored if stored.norm_obs else None
    if not _possible(inputs if original is None else original, problem):
        raise InputError(
            "trained on observations outside those that this problem can give; load it "
            "for its own problem, or score a function that does what its wrapper did"
        )
    if original is None:  # never behind a VecNormalize
        if stored is not None:
            warnings.warn(f"{file} is ignored: {path.name} was trained without it", stacklevel=2)
        return None
    if inputs is None:
        raise InputError(
            "saved again after loading, so it no longer tells whether its observations "
            "were normalised; score the first zip, load that with force_reset=False before "
            f"saving it, or save its own VecNormalize as {file}"
        )
    could_be_raw = _possible(inputs, problem)
    if stored is not None and (stored.norm_obs or not could_be_raw):
        raise InputError(
            f"nothing shows that {file} normalised its observations; save the model "
            "and its VecNormalize at the same moment, or remove a file from another training"
        )
    # Normalising gives no value on a step, but for a 0 that never changes or a clipped 1.
    on_steps = problem.dynamics.view.steps is not None and (inputs % 1).any()
    in_doubt = stored is None and not isinstance(model, OffPolicyAlgorithm) and not on_steps
    if in_doubt or not could_be_raw:
        raise InputError(
            "trained behind a VecNormalize, whose statistics are part of the policy; "
            f"save that as {file}, also if it has norm_obs=False"
        )
    return None


def _read(file: Path) -> VecNormalize:
    try:
        stored = pickle.loads(file.read_bytes())
    except Exception as error:  # unpickling can raise anything
        raise InputError(f"{file}: cannot load it: {error}") from None
    if not isinstance(stored, VecNormalize):
        raise InputError(f"{file}: holds a {type(stored).__name__}, not a VecNormalize")
    return stored


def _belongs(stored: VecNormalize, model: Any, problem: Problem) -> bool:
    """Whether these are the statistics with which the model's training ended."""
    inputs, original = _rows(model._last_obs), _rows(model._last_original_obs)
    latest = _rows(vars(stored).get("old_obs"))
    if latest is None or stored.observation_space != model.observation_space:
        return False
    if inputs is None:
        if isinstance(model, OffPolicyAlgorithm):
            return _same(original, latest)
        return original is not None and abs(stored.ret_rms.count - model.num_timesteps) < 1
    if _same(_rows(stored.normalize_obs(stored.old_obs)), inputs):
        return True
    if not stored.norm_obs or isinstance(stored.obs_rms, dict):
        return False
    # The environment has moved on: it was evaluated, or a callback saved both in mid-step, when
    # the statistics had taken in one more batch. Only the right ones restore values on the steps.
    earlier = stored.obs_rms.copy()
    earlier.update_from_moments(latest.mean(axis=0), latest.var(axis=0), -len(latest))
    steps = problem.dynamics.view.steps
    for moments in (stored.obs_rms, earlier):
        deviation = np.sqrt(np.abs(moments.var) + stored.epsilon)
        raw = inputs * deviation + moments.mean
        undone = (np.abs(inputs) < stored.clip_obs) & (inputs != 0) & (deviation > 100 * _TOLERANCE)
        misses = _off_steps(raw, 1.0 if steps is None else steps)[undone]
        if len(misses) and (10 * misses.min() if steps is None else misses.max()) < _TOLERANCE:
            return True
    return False


def _possible(rows: Floats | None, problem: Problem) -> bool:
    """False only if the problem certainly cannot give these observations."""
    if rows is None:
        return True
    view = problem.dynamics.view
    rows = rows[:, : len(view.names)]
    if not 0 <= rows.min() <= rows.max() <= 1:
        return False
    if view.steps is not None:
        return bool(_off_steps(rows, view.steps).max() < _TOLERANCE)
    try:
        return not isinstance(view, StateView) or _same(view.observe(view.recover(rows)), rows)
    except (InputError, IndexError):
        return False


def _off_steps(rows: Floats, steps: Floats | float) -> Floats:
    """(copies, entries) the distance to a grid that cuts [0, 1] into (entries,) steps."""
    return np.abs(rows - np.rint(rows.clip(0, 1) * steps) / steps)


def _same(rows: Floats | None, other: Floats) -> bool:
    fits = rows is not None and rows.shape == other.shape
    return fits and np.allclose(np.asarray(rows), other, rtol=0, atol=_TOLERANCE)


def _rows(batch: Any) -> Floats | None:
    """(copies, entries); from a Dict, the observation and then its mask."""
    if isinstance(batch, dict):
        batch = np.hstack([batch[key] for key in sorted(batch, reverse=True)])
    return None if batch is None else np.asarray(batch, float)
