"""Whether a Stable-Baselines3 model was shown normalised observations, and by which statistics.

A zip does not say. It keeps two batches of observations, which with a `VecNormalize` beside it
usually settle the matter; where they do not, the zip is refused.

                        `_last_obs`             `_last_original_obs`
    on-policy           the last, as shown      behind VecNormalize the first, raw; else None
    off-policy          the last, as shown      behind VecNormalize the last, raw; else the
                                                one before

Loading a model with an environment clears `_last_obs`, so a zip saved again has less to tell.
Below, `shown` is `_last_obs` and `original` is `_last_original_obs`, both as (copies, entries).
"""

import pickle
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.vec_env import VecNormalize

from maint_agents.networks import Thermometer
from maint_envs import InputError, Problem
from maint_envs.base import Array, Floats
from maint_envs.core import FiniteDynamics

STATISTICS_FILE = "vecnormalize.pkl"
_RAW_MARK = "raw_observations_since"
_TOLERANCE = 1e-5  # of an observation that was normalised in float32 and restored


def mark_raw(model: Any) -> None:
    """Record that this training sees raw observations. Any later one has another start time."""
    setattr(model, _RAW_MARK, model.start_time)


def find_statistics(path: Path, model: Any, problem: Problem) -> VecNormalize | None:
    """The statistics that the model's observations were normalised by, or None if they were raw."""
    file = path.with_name(STATISTICS_FILE)
    shown, original = _kept_observations(model)
    in_range = shown is None or _in_range(shown)
    if getattr(model, _RAW_MARK, None) == model.start_time and in_range:
        return None
    if original is None and file.is_file():
        # Training that goes on behind a VecNormalize without a reset leaves no raw observations.
        with suppress(InputError):
            statistics = _read(file)
            if statistics.norm_obs and _belongs(statistics, model, problem):
                return statistics
    raw_in_range = in_range if original is None else _in_range(original)
    if not raw_in_range:
        raise InputError(
            f"{path}: trained on observations outside [0, 1], which a wrapper has normalised or "
            "transformed; score a function that does the same and then calls the model"
        )

    if original is None and model.num_timesteps:  # never behind a VecNormalize
        if file.is_file():
            warnings.warn(f"{file} is ignored: {path.name} was trained without it", stacklevel=2)
        _warn_if_foreign(path, shown, problem)
        return None

    stored = _read(file) if file.is_file() else None
    if stored is not None and _belongs(stored, model, problem):
        if shown is None and not isinstance(model, OffPolicyAlgorithm):
            warnings.warn(
                f"{path}: saved again after loading, so only the count of its steps shows that "
                f"{file.name} is from the same training; the first zip would show it for sure",
                stacklevel=2,
            )
        return stored if stored.norm_obs else None
    if in_range and _trained_by_us(model, problem):
        return None
    if stored is not None and (stored.norm_obs or not in_range):
        raise InputError(
            f"{path}: nothing shows that {file} normalised its observations; save the model "
            "and its VecNormalize at the same moment, or remove a file from another training"
        )
    if original is None:  # never trained
        return None
    if not in_range:
        raise InputError(
            f"{path}: trained on normalised observations, whose statistics are part of the "
            f"policy; save its VecNormalize as {file}"
        )
    if shown is None:
        raise InputError(
            f"{path}: saved again after loading, so it no longer tells whether its observations "
            "were normalised; score the first zip, load that with force_reset=False before "
            f"saving it, or save its VecNormalize as {file}"
        )
    _check_raw(path, model, shown, original, problem)
    return None


def _check_raw(path: Path, model: Any, shown: Floats, original: Floats, problem: Problem) -> None:
    """The last observations lie in [0, 1], as normalised ones can by chance."""
    possible = _possible(shown, problem)
    # Normalising gives 0 for an entry that never changes, and clipping can give 1.
    telling = ((shown > 0) & (shown < 1)).any()
    unchanged = np.array_equal(shown, original)
    if telling and (possible or unchanged):
        return
    if possible is None and _varied(shown):
        return
    behind_vecnormalize = not isinstance(model, OffPolicyAlgorithm)
    if behind_vecnormalize or (possible is False and _possible(original, problem)):
        raise InputError(
            f"{path}: trained behind a VecNormalize, which may have normalised its observations; "
            f"save that as {path.with_name(STATISTICS_FILE)}, also if it has norm_obs=False"
        )
    if possible is None and not unchanged:
        warnings.warn(
            f"{path}: scored on raw observations. It keeps too few to rule out that they were "
            f"normalised; if they were, save its VecNormalize as {STATISTICS_FILE} beside it",
            stacklevel=2,
        )
    _warn_if_foreign(path, shown, problem)


def _warn_if_foreign(path: Path, shown: Floats | None, problem: Problem) -> None:
    if shown is not None and _possible(shown, problem) is False:
        warnings.warn(
            f"{path}: this problem cannot give the observations that it was last trained on. It "
            "is from another problem, or a wrapper changed them and is missing from this score",
            stacklevel=2,
        )


def _trained_by_us(model: Any, problem: Problem) -> bool:
    """Our zips from before the mark: they have our network, and we normalise rewards only."""
    has_our_network = model.policy_kwargs.get("features_extractor_class") is Thermometer
    if not has_our_network or hasattr(model, _RAW_MARK):
        return False
    shown, original = _kept_observations(model)
    if shown is None or original is None:
        return True
    # Trained further on normalised observations, it would have only the raw ones right.
    return bool(_possible(shown, problem)) or not _possible(original, problem) or _varied(shown)


def _varied(shown: Floats) -> bool:
    """So many different values would not all fall in [0, 1] if they were normalised."""
    return len(np.unique(shown)) >= 20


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
    shown, original = _kept_observations(model)
    latest = _rows(vars(stored).get("old_obs"))
    if latest is None or stored.observation_space != model.observation_space:
        return False
    off_policy = isinstance(model, OffPolicyAlgorithm)
    if shown is None:
        if original is None:
            return False
        if off_policy:
            return np.array_equal(latest, original)
        same_steps = abs(stored.ret_rms.count - model.num_timesteps) <= len(latest) + 1
        return latest.shape == original.shape and same_steps

    if _same(_rows(stored.normalize_obs(stored.old_obs)), shown):
        return True
    if off_policy and original is not None:
        expected = stored.normalize_obs(model._last_original_obs)
        if _same(_rows(expected), shown):
            return True
    if not stored.norm_obs or isinstance(stored.obs_rms, dict):
        return False
    # The environment has moved on since: it was evaluated, or a callback saved both in mid-step.
    unclipped = np.abs(shown) < stored.clip_obs
    for mean, variance in _recent_moments(stored.obs_rms, latest):
        deviation = np.sqrt(variance + stored.epsilon)
        telling = unclipped & (deviation > 100 * _TOLERANCE) & (shown != 0)
        if _restores(shown * deviation + mean, telling, problem):
            return True
    return False


def _recent_moments(running: Any, latest: Floats) -> list[tuple[Floats, Floats]]:
    """The (entries,) running mean and variance, now and before the latest batch."""
    moments = [(running.mean, running.var)]
    earlier_count = running.count - len(latest)
    if earlier_count >= 1:
        mean = (running.mean * running.count - latest.sum(axis=0)) / earlier_count
        squares = (running.var + running.mean**2) * running.count - (latest**2).sum(axis=0)
        variance = np.maximum(squares / earlier_count - mean**2, 0)
        moments.append((mean, variance))
    return moments


def _restores(raw: Floats, telling: Array, problem: Problem) -> bool:
    """Whether the telling entries came out as values that other statistics would miss.

    Args:
        raw: (copies, entries) the observations with their normalisation undone.
        telling: (copies, entries) where that can be done exactly enough.
    """
    if not telling.any() or np.abs(raw[telling] - 0.5).max() > 0.5 + _TOLERANCE:
        return False
    steps = problem.dynamics.view.steps
    if steps is None:  # only 0 and 1 stand out
        off_integer = np.abs(raw - np.rint(raw))
        return bool(off_integer[telling].min() < _TOLERANCE / 10)
    return bool(_off_grid(raw, steps)[telling].max() < _TOLERANCE)


def _possible(rows: Floats, problem: Problem) -> bool | None:
    """Whether the problem can give these observations; None where any value in range may occur."""
    dynamics = problem.dynamics
    rows = rows[:, : len(dynamics.view.names)]
    if dynamics.view.steps is not None:
        return bool(_off_grid(rows, dynamics.view.steps).max() < _TOLERANCE)
    if not isinstance(dynamics, FiniteDynamics):
        return None
    try:
        states = dynamics.view.recover(rows)
        return _same(dynamics.view.observe(states), rows)
    except (InputError, IndexError):
        return False


def _off_grid(rows: Floats, steps: Floats) -> Floats:
    """(copies, entries) the distance to a grid that cuts [0, 1] into (entries,) steps."""
    steps = np.maximum(steps, 1)
    return np.abs(rows - np.rint(rows * steps) / steps)


def _same(rows: Floats | None, shown: Floats) -> bool:
    if rows is None or rows.shape != shown.shape:
        return False
    return np.allclose(rows, shown, rtol=0, atol=_TOLERANCE)


def _in_range(rows: Floats) -> bool:
    return bool(0 <= rows.min() <= rows.max() <= 1)


def _kept_observations(model: Any) -> tuple[Floats | None, Floats | None]:
    """`shown` and `original`."""
    return _rows(model._last_obs), _rows(model._last_original_obs)


def _rows(batch: Any) -> Floats | None:
    """A row for each copy; from a Dict, the observation and then its mask."""
    if isinstance(batch, dict):
        batch = np.hstack([batch[key] for key in sorted(batch, reverse=True)])
    return None if batch is None else np.asarray(batch, float)
