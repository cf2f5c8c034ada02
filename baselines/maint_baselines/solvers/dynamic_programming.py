"""Policy iteration, value iteration and modified policy iteration.

They differ only in how they choose the next trial h. All stop on the bounds of `bellman`. Where
those stay apart, `high_precision` finishes the work.
"""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from maint_baselines import flag
from maint_baselines.policies import TablePolicy
from maint_baselines.solution import Optimum, Solution
from maint_baselines.solvers import high_precision, markov
from maint_baselines.solvers.bellman import Backup, Bellman, chosen_afterstates
from maint_baselines.solvers.high_precision import Attempt
from maint_baselines.solvers.sweeps import Sweeper, head_start
from maint_envs import InputError, limits
from maint_envs.base import Floats, Ints, progress
from maint_envs.core import ABSENT, Table

PRECISION = 1e-6  # relative; bounds further apart do not pin down the optimum
_FINE = 1e-8  # a closer goal
_SMALL = 1000  # the states up to which that is cheap to reach
_DWARFING = 1e6  # the ratio from which one cost or duration dwarfs another
_DWARFED = "Some costs dwarf the rest; mask a forbidden action instead of pricing it."
_DAMPING = 0.7  # full steps never converge on a periodic chain
_MAX_ITERATIONS = 200_000
_LAST_PATIENCE = 2000  # iterations, beyond one for each afterstate


class Method(NamedTuple):
    """A way to choose the next trial h.

    Attributes:
        step: from the (afterstates,) h, its backup and the (states,) actions to the next h.
        patience: the iterations in which it must halve the distance between the bounds.
    """

    step: Callable[[Bellman, Floats, Backup, Ints], Floats]
    patience: int


def _relax(bellman: Bellman, afterstate_values: Floats, rates: Floats) -> Floats:
    """A step of relative value iteration, after Schweitzer's transformation for durations."""
    return afterstate_values + _DAMPING * bellman.weight.min() * (rates - rates[0])


def _iterate_values(
    bellman: Bellman, afterstate_values: Floats, backup: Backup, actions: Ints, sweeps: int = 0
) -> Floats:
    """A step of value iteration, then `sweeps` more in which the actions stay fixed."""
    afterstate_values = _relax(bellman, afterstate_values, backup.rates)
    if sweeps:
        price, target = bellman.follow(actions)
        for _ in range(sweeps):
            values = price + afterstate_values.take(target)
            rates = bellman.rates(afterstate_values, values)
            afterstate_values = _relax(bellman, afterstate_values, rates)
    return afterstate_values


def _iterate_policies(
    bellman: Bellman, afterstate_values: Floats, backup: Backup, actions: Ints
) -> Floats:
    if backup.switches:
        return bellman.evaluate(actions, afterstate_values)
    # The policy is settled; polish the last digits.
    return _iterate_values(bellman, afterstate_values, backup, actions, sweeps=20)


_iterate_modified = partial(_iterate_values, sweeps=20)

METHODS = {
    "policy-iteration": Method(_iterate_policies, 30),
    "value-iteration": Method(_iterate_values, 1000),
    "modified-policy-iteration": Method(_iterate_modified, 100),
}


def optimise(table: Table, method: str, tolerance: float, guess: Floats | None = None) -> Solution:
    """Iterate until the bounds agree to `tolerance`, relative, or to within rounding.

    `guess` is an (afterstates,) h that may need no iteration.
    """
    bellman = Bellman(table)
    best = _iterate(bellman, method, tolerance, guess)
    precision = max(2 * tolerance, PRECISION)
    goal = goal_for(table, tolerance)
    if not best.within(goal) and len(table.states) > _SMALL:
        best = _stretched(bellman, best, goal)
    if not best.within(goal) and high_precision.fits(table):
        best = high_precision.improve(table, best, goal)
    if not best.within(PRECISION):
        best = _with_true_cost(bellman, best)
    flags = {}
    if not best.within(precision):
        flags[flag.BOUNDS_APART] = _why_apart(bellman, best)
    value_at_reset = best.cost if bellman.discounted else 0.0
    shift = value_at_reset - bellman.at_reset(best.values)
    return Solution(
        cost=min(max(best.cost, best.lower), best.upper),
        lower=best.lower,
        upper=best.upper,
        policy=TablePolicy(table, best.actions),
        states=len(table.states),
        method=method,
        flags=flags,
        values=np.add(best.values, shift, out=best.values),
        afterstate_values=best.afterstate_values,
        actions=best.actions,
        resolution=high_precision.RESOLUTION * best.turnover,
    )


def goal_for(table: Table, tolerance: float) -> float:
    """The relative distance between the bounds beyond which more digits are worth their time."""
    return max(2 * tolerance, PRECISION if len(table.states) > _SMALL else _FINE)


def _iterate(bellman: Bellman, method: str, tolerance: float, guess: Floats | None) -> Attempt:
    """Apply just the method, until the bounds meet or stop narrowing."""
    table = bellman.table
    step, patience = METHODS[method]
    has_fallback = high_precision.size(table) <= limits.memory()  # no shortage until it is needed
    afterstate_values: Floats = np.zeros(len(table.afterstates))
    actions = np.zeros(len(table.states), np.int32)
    if has_fallback:
        narrowing = 0.5
    else:  # with nothing else to try, wait as long as the bounds narrow at all
        narrowing = 1 - 1e-9
        patience = _LAST_PATIENCE + len(afterstate_values)
    widths = deque[float](maxlen=patience)
    with progress(f"Solving {len(table.states):,} states") as advance:
        if guess is not None and bellman.backup(guess, actions.copy()).meets(tolerance):
            afterstate_values = guess
        elif step is _iterate_policies:
            is_cheap = len(table.states) <= _SMALL and tolerance <= _FINE
            spare_digits = 1e-4 if is_cheap else 1.0
            afterstate_values = head_start(bellman, spare_digits * tolerance, advance)
        for iteration in range(1, _MAX_ITERATIONS + 1):
            backup = bellman.backup(afterstate_values, actions)
            widths.append(backup.upper - backup.lower)
            converged = backup.meets(tolerance) or widths[-1] <= 4 * backup.rounding
            stalled = len(widths) == widths.maxlen and widths[-1] > narrowing * widths[0]
            if converged or stalled or iteration == _MAX_ITERATIONS:
                break
            try:
                afterstate_values = step(bellman, afterstate_values, backup, actions)
            except markov.SeveralClassesError:
                if has_fallback:
                    break
                step = _iterate_modified
            advance(1, f"bounds {backup.lower:.7g} to {backup.upper:.7g}")

    values = backup.values
    if iteration > 1:  # ties go to the first action, whichever method met them
        actions[:] = 0
        values, _ = bellman.improve(afterstate_values, actions)
    cost = (backup.lower + backup.upper) / 2
    return Attempt(
        actions, cost, backup.lower, backup.upper, values, afterstate_values, turnover=0.0
    )


def _stretched(bellman: Bellman, attempt: Attempt, goal: float) -> Attempt:
    """A sharper proof where dear, far states have values too large for floats, as in a long queue.

    Shrinking h a little moves each rate toward its step's own cost, which lifts the dear ones clear
    of their rounding. Stretching h lowers them. Returns the attempt itself unless the goal is met.
    """
    afterstate_values, actions = attempt.afterstate_values, np.zeros_like(attempt.actions)
    for share in goal * np.array([1e-4, 1e-3, 1e-2, 0.1]):
        lower, _ = bellman.local_bounds((1 - share) * afterstate_values, actions)
        _, upper = bellman.local_bounds((1 + share) * afterstate_values, actions)
        new = attempt._replace(actions=actions, cost=(lower + upper) / 2, lower=lower, upper=upper)
        if new.within(goal):
            return new
    return attempt


def _with_true_cost(bellman: Bellman, attempt: Attempt) -> Attempt:
    """Loose bounds do not tell what their policy costs; its chain does."""
    table = bellman.table
    price, target = bellman.follow(attempt.actions)
    cost = price + table.running_cost[target]
    core, _, choice = chosen_afterstates(target)
    moves = markov.compose(table.chance[core], choice)
    first_states = table.first_states()
    start, errors = first_states @ choice, list[float]()
    if bellman.discounted or table.dynamics.episodic:
        moves = markov.compose(sparse.diags_array(bellman.step_discount[core]), moves)
        visits = markov.visits(moves, bellman.weight[core], start, errors)
        occupancy = first_states + (visits * bellman.step_discount[core]) @ table.chance[core]
    else:
        visit_rates = markov.long_run(moves, bellman.weight[core], start, errors)
        occupancy = visit_rates @ table.chance[core]
    if errors:  # all that is known of the policy is that it costs no more than this
        return attempt._replace(cost=attempt.upper)
    turnover = float(occupancy @ np.abs(cost))
    upper = attempt.upper if turnover else 0.0  # a policy that pays nothing needs no rounding
    return attempt._replace(cost=float(occupancy @ cost), upper=upper, turnover=turnover)


def _why_apart(bellman: Bellman, attempt: Attempt) -> str:
    table = bellman.table
    prices = np.abs(table.prices[np.isfinite(table.prices)])
    dearest = max(prices.max(), np.abs(table.running_cost).max())
    typical_step = attempt.turnover * bellman.weight.mean()
    if dearest > _DWARFING * typical_step > 0:
        cause = _DWARFED
    elif bellman.weight.max() > _DWARFING * bellman.weight.min():
        cause = "Some durations dwarf the rest."
    elif high_precision.fits(table):
        cause = "Some states are left so rarely that floats cannot prove more, at this size."
    else:
        cause = "Some states are left rarely or never, and it is too large to solve class by class."
    return flag.apart(attempt.lower, attempt.upper, cause)


def optimise_episode(table: Table) -> Solution:
    """Backward induction. Where no state can recur, its fixed point is the optimum."""
    bellman = Bellman(table)
    sweeper = Sweeper(bellman)
    afterstate_values = sweeper.afterstate_values
    for _ in range(len(afterstate_values) + 1):
        _, change = sweeper.improve(margin=0.0)
        if not change:
            break
    else:
        raise InputError("the episodes of this problem have no longest length")
    actions = np.zeros(len(table.states), np.int32)
    values, _ = bellman.improve(afterstate_values, actions)
    cost = bellman.at_reset(values)
    # No episode passes an afterstate twice, which bounds how often rounding can add up.
    rounding = float(len(afterstate_values) * 8 * np.finfo(float).eps * np.abs(values).max())
    flags, resolution = {}, 0.0
    if 2 * rounding > PRECISION * abs(cost):
        loose = Attempt(
            actions, cost, cost - rounding, cost + rounding, values, afterstate_values, 0.0
        )
        if 2 * rounding <= PRECISION * _with_true_cost(bellman, loose).turnover:
            resolution = 2 * rounding
        else:
            flags[flag.BOUNDS_APART] = flag.apart(loose.lower, loose.upper, _DWARFED)
    return Solution(
        cost=cost,
        flags=flags,
        resolution=resolution,
        lower=cost - rounding,
        upper=cost + rounding,
        policy=TablePolicy(table, actions),
        states=len(table.states),
        method="backward-induction",
        values=values,
        afterstate_values=afterstate_values,
        actions=actions,
    )


def optimise_horizon(table: Table, horizon: int) -> Optimum:
    """The least expected cost of the first `horizon` decisions, by backward induction."""
    bellman = Bellman(table)
    actions = np.zeros(len(table.states), np.int32)
    values: Floats = np.zeros(len(table.states))
    turnover: Floats = np.zeros(len(table.states))
    with progress("Solving backward", horizon) as advance:
        for _ in range(horizon):
            afterstate_values = table.running_cost + bellman.step_discount * (table.chance @ values)
            values, _ = bellman.improve(afterstate_values, actions, margin=0.0)
            if not bellman.never_negative:
                price, target = bellman.follow(actions)
                next_turnover = bellman.step_discount * (table.chance @ turnover)
                afterstate_turnover = np.abs(table.running_cost) + next_turnover
                turnover = np.abs(price) + afterstate_turnover[target]
            advance(1)
    cost, flags = bellman.at_reset(values), {}
    targets = np.unique(table.targets[table.targets != ABSENT])
    durations = table.duration[targets]
    if np.ptp(durations) > 1e-9 * durations.max():
        flags[flag.UNEVEN_HORIZON] = (
            f"a horizon counts decisions, and here their durations run from {durations.min():g} to "
            f"{durations.max():g}. So it can reward letting little time pass, and a good long-run "
            "policy can have a large gap; leave out `horizon` to compare costs over the same time"
        )
    resolution = high_precision.RESOLUTION * bellman.at_reset(turnover)
    return Optimum(cost=cost, lower=cost, upper=cost, flags=flags, resolution=resolution)
