"""The true costs to go behind a batch of observations, to measure a critic against."""

import warnings
from typing import Any

import numpy as np

from maint_baselines import flag
from maint_baselines.listing import check_memoryless
from maint_baselines.policies import Rule, as_array, asked_about
from maint_baselines.registry import as_policy, oracle_of
from maint_baselines.value_functions import RAW_READINGS, OptimalValues, ValueFunction
from maint_envs import InputError, Problem
from maint_envs.base import Array, Floats, Ints, distinct_rows

_ROUNDING = 1e-5  # by which an entry may differ from that of the state which it is taken for


def values(problem: Problem, observations: Any, policy: Rule | str = "optimal") -> Floats:
    """(batch,) the expected cost to go from each observation. A reward is minus a cost.

    Under the average criterion these are relative values: what starting there costs in all, beyond
    starting from reset. Values that rest on a bound or an estimate come with a warning.

    Args:
        observations: (batch, entries), as the environment shows them; or just one.
        policy: as for `score`, but without memory. It makes every decision.
    """
    distinct, rows = _distinct(problem, observations)
    function = _value_function(problem, policy, distinct)
    with asked_about(problem):
        found = function.of_states(distinct)[rows] if len(rows) else np.zeros(0)
    return found.reshape(np.shape(observations)[:-1])


def action_values(
    problem: Problem, observations: Any, policy: Rule | str = "optimal", actions: Any = None
) -> Floats:
    """(batch, actions) as `values`, if each action is taken first. A masked one's is infinite.

    Args:
        policy: makes all the later decisions.
        actions: one for each observation, to get just their (batch,) values. An action with parts
            needs this.
    """
    distinct, rows = _distinct(problem, observations)
    choices, shape = problem.dynamics.choices, np.shape(observations)[:-1]
    if actions is None and choices.has_parts:
        raise InputError("this problem's action has parts, so give `actions`, a row for each")
    if actions is not None:
        actions = as_array(actions)
        is_shaped = actions.shape == (*shape, *choices.shape)
        actions = actions.reshape(-1, *choices.shape) if is_shaped else actions
        if not is_shaped or (len(rows) and not choices.hold(actions)):
            raise InputError(
                f"actions: give one for each observation, from {choices.space()}, as integers of "
                f"shape {(*shape, *choices.shape)}"
            )

    function = _value_function(problem, policy, distinct)
    masks = function.masks(distinct) if len(rows) else np.zeros((0, choices.width))

    def value_of(places: Ints, taken: Ints) -> Floats:
        with asked_about(problem):
            return function.of_decisions(distinct, places, taken) if len(places) else np.zeros(0)

    if actions is None:
        table = np.full(masks.shape, np.inf)
        table[masks != 0] = value_of(*np.nonzero(masks))
        return table[rows].reshape(*shape, choices.width)
    found, is_feasible = np.full(len(rows), np.inf), ~choices.masked(masks[rows], actions)
    found[is_feasible] = value_of(rows[is_feasible], actions[is_feasible].astype(np.int64))
    return found.reshape(shape)


def optimal_values(problem: Problem) -> OptimalValues:
    """For the environment's own observations; or InputError with the reason why there are none."""
    oracle = oracle_of(problem)
    if oracle.baselines.advice_view() is not oracle.baselines.dynamics.view:
        raise InputError(RAW_READINGS)
    return oracle.values


def vouch_for(problem: Problem, function: ValueFunction, stacklevel: int) -> None:
    """Refuse values that do not hold, and warn of those that are not exact."""
    flags = function.flags
    if flag.ROUGH_VALUES in flags:
        raise InputError(f"there are no values to give: {flags[flag.ROUGH_VALUES].split('. ')[0]}")
    if isinstance(function, OptimalValues):
        solved = oracle_of(problem).solution.flags
        flags = {name: solved[name] for name in solved if name not in flag.EXPECTED} | flags
    for cause in flags.values():
        warnings.warn(cause, stacklevel=stacklevel + 1)


def _value_function(problem: Problem, policy: Rule | str, observations: Array) -> ValueFunction:
    function: ValueFunction
    if isinstance(policy, str) and policy.lower() == "optimal" and not problem.at_most:
        function = optimal_values(problem)
    else:
        made = as_policy(problem, policy)
        check_memoryless(made)
        function = oracle_of(problem).baselines.policy_values(made)
    if len(observations):
        check_shown(problem, observations)
        function = function.covering(observations)
    vouch_for(problem, function, stacklevel=3)
    return function


def _distinct(problem: Problem, observations: Any) -> tuple[Array, Array]:
    """The distinct observations, and which of them each one is."""
    oracle_of(problem)  # refuses what is not a problem
    batch, entries = as_array(observations), len(problem.observation_names)
    if batch.shape[-1:] != (entries,) or batch.dtype.kind not in "biuf":
        raise InputError(
            f"observations must be numbers of shape (batch, {entries}), not {batch.dtype} of shape "
            f"{batch.shape}; `problem.encode` makes them from a state's named values"
        )
    batch = np.ascontiguousarray(batch.reshape(-1, entries), np.float32)
    first, rows = distinct_rows(batch)
    return batch[first], rows


def check_shown(problem: Problem, observations: Array) -> None:
    """One that is rescaled, or another problem's, would be rounded to the wrong state."""
    view = problem.dynamics.view
    is_off = ~((observations >= 0) & (observations <= 1)).all(axis=1)
    if not is_off.any():
        shown, _ = view.encode(view.decode(observations))
        is_off = (np.abs(shown - observations) > _ROUNDING).any(axis=1)
    if is_off.any():
        raise InputError(
            f"this problem never shows the observation {observations[is_off.argmax()]}; give them "
            "as its environment does, before any normalisation"
        )
