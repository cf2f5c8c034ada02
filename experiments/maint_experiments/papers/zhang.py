"""Zhang, Zhou, Sun and Ma: the five optima, the policy's structure, and the grid study."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from maint_baselines import make_policy, score, solve
from maint_baselines.registry import oracle_of
from maint_baselines.simulation import simulate
from maint_envs import load
from maint_experiments.papers.result import ERRORS, Result, claim, compare, exact_cost, printed

PRINTED = printed("zhang")
LEVELS = (7, 12, 22, 32)
FINE_LEVELS = 122  # its bins divide those of every grid above
WORK = ("inspect", "replace it", "replace the other", "replace both")


def results() -> Iterator[Result]:
    for figure, keys in PRINTED["figures"].items():
        rate = solve(_problem(figure)).cost
        yield compare(("Optimal rates", f"Figure {figure}", "rate"), keys["rate"], rate, 4)
    yield from structure()
    yield from grid_study()


def structure() -> Iterator[Result]:
    problem = _problem("1")
    dynamics = problem.dynamics
    actions = make_policy(problem, "optimal").actions.reshape(dynamics.state_sizes)  # type: ignore[attr-defined]
    work = dynamics.portfolio[actions]
    table = "Figure 1, a component in state 9"
    # The index in `WORK` that the text states, by the other component's state.
    stated = dict.fromkeys(range(1, 6), 1) | {7: 0, 8: 0} | dict.fromkeys(range(9, 13), 3)
    for other, published in stated.items():
        where = table, f"the other in state {other}", "action"
        yield compare(where, WORK[published], WORK[work[8, other - 1]])

    # Figure 2 replaces in state 9 whatever the other's state, and then waits as Figure 1 does.
    monotone, width = actions.copy(), len(dynamics.waits)
    monotone[8, :8] = width + actions[0, :8]
    monotone[:8, 8] = 2 * width + actions[:8, 0]

    def monotone_policy(observations: Any, masks: Any) -> Any:
        states = dynamics.view.recover(observations)
        return monotone[tuple(states.T)]

    rate = score(problem, monotone_policy).cost
    yield compare(("Optimal rates", "Figure 2, monotone", "rate"), PRINTED["monotone"], rate, 4)


def grid_study() -> Iterator[Result]:
    """Each grid's policy on the continuous process: simulated, and evaluated on a fine grid."""
    # The coarsest grid is too coarse on purpose, so `solve`'s warning about it is not wanted.
    grids = {levels: _problem("4", levels=levels, allow_coarse=True) for levels in LEVELS}
    solutions = {levels: oracle_of(grid).solution for levels, grid in grids.items()}
    continuous = _problem("4", levels="continuous").dynamics
    for levels, published in PRINTED["simulated"].items():
        ours = simulate(continuous, solutions[int(levels)].policy, episodes=1000, seed=0)
        assert ours.ci is not None
        error = (ours.ci[1] - ours.ci[0]) / 2 / 1.96  # our run is about as long as the paper's
        where = "Figure 7, simulated", f"{levels} levels", "rate"
        yield compare(where, published, ours.cost, 4, noise=ERRORS * np.sqrt(2) * error)

    fine = _problem("4", levels=FINE_LEVELS)
    on_grid = [solution.cost for solution in solutions.values()]
    real = [exact_cost(fine, solution.policy).cost for solution in solutions.values()]
    below = all(grid < true for grid, true in zip(on_grid, real, strict=True))
    yield claim("Figure 7", "a grid's own rate is below its policy's true rate", below)
    rises = all(coarser < finer for coarser, finer in pairwise(on_grid))
    yield claim("Figure 7", "the grid's rate rises with levels", rises)
    falls = all(coarser > finer for coarser, finer in pairwise(real))
    yield claim("Figure 7", "the true rate falls with levels", falls)


def _problem(figure: str, **overrides: Any) -> Any:
    keys = PRINTED["figures"][figure]
    for name, scale in (("first", 1 / 2), ("second", 1 / 6)):
        overrides[f"components.{name}.preventive_cost"] = keys["preventive"]
        overrides[f"components.{name}.corrective_cost"] = keys["corrective"]
        if keys.get("unequal"):
            overrides[f"components.{name}.wear.scale"] = scale
    return load("Maint/TwoComponent-v0", setup_cost=keys["setup"], **overrides)
