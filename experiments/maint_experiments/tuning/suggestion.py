"""The next settings to try, by Optuna's tree-structured Parzen estimator.

The study is built anew from the scored trials each time, so nothing is stored in Optuna's formats.
"""

import importlib.util
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from maint_envs import InputError
from maint_experiments.tuning.space import Range, Space

_RANDOM_TRIALS = 6  # before the estimator takes over


def require_optuna() -> None:
    if not importlib.util.find_spec("optuna"):
        raise InputError("tune needs Optuna; install maint-envs with [tune]")


def suggest(
    space: Space, scored: Sequence[tuple[Mapping[str, Any], float]], seed: int
) -> dict[str, Any]:
    """`scored` has the settings and the loss of earlier trials, also of ones outside the space."""
    import optuna
    from optuna import distributions

    axes: dict[str, distributions.BaseDistribution] = {}
    for key, values in space.items():
        if not isinstance(values, Range):  # by place, as Optuna's choices cannot be lists
            axes[key] = distributions.CategoricalDistribution(range(len(values)))
        elif values.is_whole:
            low, high = map(int, values)
            axes[key] = distributions.IntDistribution(low, high, log=values.is_wide)
        else:
            axes[key] = distributions.FloatDistribution(*values, log=values.is_wide)

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        # Plain seeds 50, 100, ... 300 happen to agree in their second draw.
        mixed = int(np.random.SeedSequence(seed).generate_state(1)[0])
        sampler = optuna.samplers.TPESampler(n_startup_trials=_RANDOM_TRIALS, seed=mixed)
        study = optuna.create_study(sampler=sampler)
        for settings, loss in scored:
            if (point := _point(space, settings)) is not None:
                study.add_trial(optuna.create_trial(params=point, distributions=axes, value=loss))
        point = study.ask(axes).params
    finally:
        optuna.logging.set_verbosity(verbosity)
    return {
        key: values.tidy(point[key]) if isinstance(values, Range) else values[point[key]]
        for key, values in space.items()
    }


def _point(space: Space, settings: Mapping[str, Any]) -> dict[str, Any] | None:
    point = {}
    for key, values in space.items():
        value: Any = settings.get(key)
        if isinstance(values, Range):
            kinds = (int,) if values.is_whole else (int, float)
            if type(value) not in kinds or not values.low <= value <= values.high:
                return None
            point[key] = value
        elif value in values:
            point[key] = values.index(value)
        else:
            return None
    return point
