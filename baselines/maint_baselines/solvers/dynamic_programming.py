"""Policy iteration, value iteration and modified policy iteration.

They differ only in how they choose the next trial h. All stop on the bounds of `bellman`. Where
those stay apart, `careful` finishes the work.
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
from maint_baselines.solvers import careful, markov
from maint_baselines.solvers.bellman import Backup, Bellman
from maint_baselines.solvers.careful import Attempt
from maint_baselines.solvers.sweeps import Sweeper, head_start
from maint_envs import InputError
from maint_envs.base import Floats, Ints, progress
from maint_envs.core import ABSENT, Table

PRECISION = 1e-6  # relative; bounds further apart do not pin down the optimum
_FINE, _SMALL = 1e-8, 1000  # a closer goal, and the states up to which it is cheap to reach
_DWARFING = 1e6
_DWARFED = "Some costs dwarf the rest; mask a forbidden action instead of pricing it."
_DAMPING = 0.7  # full steps never converge on a periodic chain
_MAX_ITERATIONS = 200_000
_LAST_PATIENCE = 2000  # iterations, beyond one for each afterstate


class Method(NamedTuple):
    step: Callable[[Bellman, Floats, Backup, Ints], Floats]
    patience: int  # iterations in which it must halve the distance between the bounds


def _relax(bellman: Bellman, worth: Floats, rates: Floats) -> Floats:
    """A step of relative value iteration, after Schweitzer's transformation for durations."""
    return worth + _DAMPING * bellman.weight.min() * (rates - rates[0])


def _iterate_values(
    bellman: Bellman, worth: Floats, backup: Backup, actions: Ints, sweeps: int = 0
) -> Floats:
    worth = _relax(bellman, worth, backup.rates)
    if sweeps:
        price, target = bellman.follow(actions)
        for _ in range(sweeps):
            worth = _relax(bellman, worth, bellman.rates(worth, price + worth.take(target)))
    return worth


def _iterate_policies(bellman: Bellman, worth: Floats, backup: Backup, actions: Ints) -> Floats:
    if backup.switches:
        return bellman.evaluate(actions, worth)
    return _iterate_values(bellman, worth, backup, actions, sweeps=20)  # polish the last digits


_iterate_modified = partial(_iterate_values, sweeps=20)

METHODS = {
    "policy-iteration": Method(_iterate_policies, 30),
    "value-iteration": Method(_iterate_values, 1000),
    "modified-policy-iteration": Method(_iterate_modified, 100),
}


def optimise(table: Table, method: str, tolerance: float) -> Solution:
    """Iterate until the bounds agree to `tolerance`, relative, or to within rounding."""
    bellman = Bellman(table)
    best = _iterate(bellman, method, tolerance)
    precision = max(2 * tolerance, PRECISION)
    goal = precision if len(table.states) > _SMALL else max(2 * tolerance, _FINE)
    if not best.within(goal) and careful.fits(table):
        best = careful.improve(table, best, goal)
    if not best.within(PRECISION):
        best = _with_true_cost(bellman, best)
    flags = {} if best.within(precision) else {flag.BOUNDS_APART: _why_apart(bellman, best)}
    shift = (best.cost if bellman.discounted else 0.0) - bellman.at_reset(best.values)
    return Solution(
        cost=min(max(best.cost, best.lower), best.upper),
        lower=best.lower,
        upper=best.upper,
        policy=TablePolicy(table, best.actions),
        states=len(table.states),
        method=method,
        flags=flags,
        values=np.add(best.values, shift, out=best.values),
        worth=best.worth,
        actions=best.actions,
        resolution=careful.RESOLUTION * best.turnover,
    )


def _iterate(bellman: Bellman, method: str, tolerance: float) -> Attempt:
    """The method's own work, until the bounds meet or stop narrowing."""
    table, (step, patience) = bellman.table, METHODS[method]
    has_fallback = careful.fits(table)
    worth: Floats = np.zeros(len(table.afterstates))
    actions = np.zeros(len(table.states), np.int32)
    # With nothing else to try, any narrowing at all is worth waiting for.
    widths = deque[float](maxlen=patience if has_fallback else _LAST_PATIENCE + len(worth))
    narrowing = 0.5 if has_fallback else 1 - 1e-9
    with progress("Solving") as advance:
        if step is _iterate_policies:
            worth = head_start(bellman, tolerance, advance)
        for iteration in range(1, _MAX_ITERATIONS + 1):
            backup = bellman.backup(worth, actions)
            widths.append(backup.upper - backup.lower)
            size = min(abs(backup.lower), abs(backup.upper))
            met = widths[-1] <= max(tolerance * size, 4 * backup.rounding)
            stalled = len(widths) == widths.maxlen and widths[-1] > narrowing * widths[0]
            if met or stalled or iteration == _MAX_ITERATIONS:
                break
            try:
                worth = step(bellman, worth, backup, actions)
            except markov.SeveralClassesError:
                if has_fallback:
                    break
                step = _iterate_modified
            advance(1)

    values = backup.values
    if iteration > 1:  # ties go to the first action, whichever method met them
        actions[:] = 0
        values, _ = bellman.improve(worth, actions)
    cost = (backup.lower + backup.upper) / 2
    return Attempt(actions, cost, backup.lower, backup.upper, values, worth, turnover=0.0)


def _with_true_cost(bellman: Bellman, attempt: Attempt) -> Attempt:
    """Loose bounds do not tell what their policy costs; its chain does."""
    table = bellman.table
    price, target = bellman.follow(attempt.actions)
    cost = price + table.running_cost[target]
    core, place = np.unique(target, return_inverse=True)
    choice = sparse.csr_array((np.ones(len(place)), place, np.arange(len(place) + 1)))
    moves, first = markov.compose(table.chance[core], choice), table.first_states()
    if bellman.discounted or table.dynamics.episodic:
        moves = markov.compose(sparse.diags_array(bellman.decay[core]), moves)
        visits = markov.visits(moves, bellman.weight[core], first @ choice, [])
        weights = first + (visits * bellman.decay[core]) @ table.chance[core]
    else:
        rates = markov.long_run(moves, bellman.weight[core], first @ choice, [])
        weights = rates @ table.chance[core]
    turnover = float(weights @ np.abs(cost))
    upper = attempt.upper if turnover else 0.0  # a policy that pays nothing needs no rounding
    return attempt._replace(cost=float(weights @ cost), upper=upper, turnover=turnover)


def _why_apart(bellman: Bellman, attempt: Attempt) -> str:
    table = bellman.table
    prices = np.abs(table.prices[np.isfinite(table.prices)])
    dearest = max(prices.max(), np.abs(table.running_cost).max())
    typical_step = attempt.turnover * bellman.weight.mean()
    if dearest > _DWARFING * typical_step > 0:
        cause = _DWARFED
    elif bellman.weight.max() > _DWARFING * bellman.weight.min():
        cause = "Some durations dwarf the rest."
    elif careful.fits(table):
        cause = "Some states are left so rarely that floats cannot prove more, at this size."
    else:
        cause = "Some states are left rarely or never, and it is too large to solve class by class."
    return flag.apart(attempt.lower, attempt.upper, cause)


def optimise_episode(table: Table) -> Solution:
    """Backward induction. Where no state can recur, its fixed point is the optimum."""
    bellman = Bellman(table)
    sweeper = Sweeper(bellman)
    worth = sweeper.worth
    for _ in range(len(worth) + 1):
        if not sweeper.improve(margin=0.0)[1]:
            break
    else:
        raise InputError("the episodes of this problem have no longest length")
    actions = np.zeros(len(table.states), np.int32)
    values, _ = bellman.improve(worth, actions)
    cost = bellman.at_reset(values)
    # No episode passes an afterstate twice, which bounds how often rounding can add up.
    rounding = float(len(worth) * 8 * np.finfo(float).eps * np.abs(values).max())
    flags, resolution = {}, 0.0
    if 2 * rounding > PRECISION * abs(cost):
        loose = Attempt(actions, cost, cost - rounding, cost + rounding, values, worth, 0.0)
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
        worth=worth,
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
            worth = table.running_cost + bellman.decay * (table.chance @ values)
            values, _ = bellman.improve(worth, actions, margin=0.0)
            if not bellman.never_negative:
                price, target = bellman.follow(actions)
                ahead = np.abs(table.running_cost) + bellman.decay * (table.chance @ turnover)
                turnover = np.abs(price) + ahead[target]
            advance(1)
    cost, flags = bellman.at_reset(values), {}
    durations = table.duration[np.unique(table.targets[table.targets != ABSENT])]
    if np.ptp(durations) > 1e-9 * durations.max():
        flags[flag.UNEVEN_HORIZON] = (
            f"a horizon counts decisions, and here their durations run from {durations.min():g} to "
            f"{durations.max():g}. So it can reward letting little time pass, and a good long-run "
            "policy can have a large gap; leave out `horizon` to compare costs over the same time"
        )
    resolution = careful.RESOLUTION * bellman.at_reset(turnover)
    return Optimum(cost=cost, lower=cost, upper=cost, flags=flags, resolution=resolution)
