"""Bounds for ageing, alike and many components, against belief trees and plain products."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import maint_envs
from maint_baselines import advise, make_policy, score, solve
from maint_baselines.models.structure import charges, controllers, narrowing, staged
from maint_baselines.models.structure.bound import bound
from maint_baselines.models.structure.grid import Grid
from maint_baselines.models.structure.policies import decider
from maint_baselines.registry import oracle_of
from maint_baselines.simulation import simulate
from structures import (
    FATIGUE,
    FOUR,
    BeliefTree,
    Flat,
    ageing_keys,
    first_components,
    random_keys,
    structure,
)

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:no policy costs less")]
GRID, ALONE, THREE = "product-grid", "each-alone", FATIGUE[0]


@pytest.fixture
def unlisted(monkeypatch):
    """As where the beliefs are too many to list."""
    monkeypatch.setattr("maint_baselines.models.structure.finite.MOST_BELIEFS", 0)


def random_grid(part, points, rng):
    chances = rng.dirichlet(np.ones(part.levels), points)
    return Grid.of_beliefs(part, part.joined(rng.integers(part.ages, size=points), chances))


@pytest.mark.parametrize("formula", ["exact", "imp-marl"])
@pytest.mark.parametrize("seed", range(6))
def test_no_bound_exceeds_the_belief_tree(seed, formula, unlisted, monkeypatch):
    monkeypatch.setattr(narrowing, "has_room", lambda *_: False)  # as with many ages
    count = 3 if seed in (1, 4) else 2
    keys = ageing_keys(seed, count, formula, horizon=6 - count)
    problem, tree = structure(**keys), BeliefTree(keys)
    optimum, dynamics = tree.optimum(tree.start, keys["horizon"]), problem.dynamics
    for points in (0, 30):
        grid = random_grid(dynamics.components[0], points, np.random.default_rng(seed))
        assert bound(dynamics, [grid] * count, None, 1e-6, np.inf).lower <= optimum
    for points in (2, 4, 8):
        assert (
            staged._lower(dynamics, staged._grids(dynamics, -2, [points] * keys["horizon"])[0])
            <= optimum
        )

    maint_envs.set_limits(effort=0.02)
    assert 0 < oracle_of(problem).solve(ALONE).lower <= optimum
    solution = solve(problem)
    assert solution.method == GRID and solution.lower <= optimum <= solution.upper
    if formula == "exact":
        assert (solution.lower, solution.upper) == pytest.approx((optimum, optimum), rel=5e-3)
    exact = controllers._tree_cost(dynamics, decider(solution.policy), 10**6)
    assert exact == pytest.approx(tree.cost(solution.policy), rel=1e-6)
    assert controllers._tree_cost(dynamics, decider(solution.policy), 2) >= optimum * (1 - 1e-9)


@pytest.mark.parametrize("formula", ["exact", "imp-marl"])
@pytest.mark.parametrize("seed", [0, 3])
def test_few_beliefs_give_the_belief_tree_s_optimum(seed, formula):
    keys = ageing_keys(seed, 2, formula, horizon=3)
    tree, solution = BeliefTree(keys), solve(structure(**keys))
    assert (solution.lower, solution.upper) == pytest.approx([tree.optimum(tree.start, 3)] * 2)


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_a_few_ages_over_many_steps_get_a_narrow_bracket(seed):
    keys = ageing_keys(seed, 3, horizon=15)
    joint = keys["components"]["joint"]
    joint["wear"] = (0.3 * np.array(joint["wear"]) + 0.7 * np.eye(len(joint["new"]))).tolist()
    solution = solve(structure(**keys), tolerance=3e-3)
    assert solution.lower <= solution.upper < 1.005 * solution.lower


@pytest.mark.parametrize("members", [(3,), (2, 1), (1, 2), (2, 2)], ids=str)
@pytest.mark.parametrize("keys", [{"horizon": 3}, {"breakdown_cost": 70}], ids=str)
def test_multisets_give_the_values_of_the_whole_product(members, keys):
    keys = random_keys(2, len(members), working=2) | keys
    for table, count in zip(keys["components"].values(), members, strict=True):
        table["count"] = count
    dynamics, rng = structure(**keys).dynamics, np.random.default_rng(0)
    points = 18 if sum(members) == 3 else 3  # more than one block, where that is quick
    grids = {part: random_grid(part, points, rng) for part, _ in dynamics.kinds}
    shared = [grids[part] for part in dynamics.components]
    apart = [Grid(grid.component, grid.points, grid.heights) for grid in shared]
    alike, product = (bound(dynamics, each, None, 1e-9, np.inf) for each in (shared, apart))
    assert alike.values.stages[0].size < product.values.stages[0].size
    assert alike.lower == pytest.approx(product.lower, rel=1e-8)
    beliefs = [rng.dirichlet(np.ones(part.levels), 20) for part in dynamics.components]
    first, second = (each.values.best(beliefs, np.ones(20, int))[1] for each in (alike, product))
    assert first == pytest.approx(second, rel=1e-8)


@pytest.mark.parametrize(("count", "points"), [(3, 40), (4, 18)])
def test_the_sums_that_rising_points_skip_are_not_needed(count, points):
    keys = {"components.joint.count": count, "working": count - 1, "horizon": 14}
    dynamics = maint_envs.load(THREE, breakdown_cost=1e6, **keys).dynamics
    shared, _ = staged._grids(dynamics, -2, [points] * 14, proves=False)
    apart = [list(map(replace, stage)) for stage in shared]
    assert staged._lower(dynamics, shared) == pytest.approx(staged._lower(dynamics, apart))


def outcome_chances(part, age, steps):
    """(levels, outcomes) under any actions: each run of signals, with the step of the failure."""
    if not steps:
        return np.ones((part.levels, 1))
    failed, columns = np.eye(part.levels)[:, -1:], []
    for move, likelihoods, older in zip(
        part.moves[age], part.likelihoods, part.older[age], strict=True
    ):
        later = outcome_chances(part, older, steps - 1)
        for seen in likelihoods.T:
            columns += [move @ (seen[:, None] * side * later) for side in (failed, 1 - failed)]
    columns = np.hstack(columns)
    return columns[:, columns.any(axis=0)]


@pytest.mark.parametrize("seed", [None, 0, 1, 2, 3, 7])
def test_a_mixture_makes_no_outcome_likelier(seed):
    if seed is None:
        problem = maint_envs.load(THREE, horizon=14)
    else:
        problem = structure(**ageing_keys(seed, horizon=14, failures_seen=seed == 2))
    grids, _ = staged._grids(problem.dynamics, -2, [25] * 14)
    part, (grid, *_), excess = problem.dynamics.components[0], grids[9], 0
    points = grid.points[:-1].repeat(8, axis=0)
    chances = part.chances(points) * np.random.default_rng(0).uniform(
        0.5, 1, (len(points), part.levels)
    )
    beliefs = part.joined(part.age(points), chances / chances.sum(axis=1, keepdims=True))
    mixtures = grid.weights(beliefs) @ part.chances(grid.points)
    for age in np.unique(part.age(beliefs)):
        own, mixed = (each[part.age(beliefs) == age] for each in (part.chances(beliefs), mixtures))
        outcomes = outcome_chances(part, age, 5)
        assert (mixed @ outcomes <= own @ outcomes * (1 + 1e-12)).all()
        assert (mixed[:, -1] <= own[:, -1] * (1 + 1e-12)).all()
        excess = max(excess, (mixed - own).max())
    assert excess > 1e-4  # though it does make some levels likelier


def test_alike_components_are_refined_as_one_kind():
    part = maint_envs.load(FOUR).model_dump(exclude_none=True)["components"]["c2"]
    problem = maint_envs.load(FOUR, components={"beam": part | {"count": 5}}, working=4)
    solution = solve(problem, tolerance=0.02)
    points = set(solution.details["grid_points"].values())
    assert len(points) == 1 and solution.states < points.pop() ** 5 / 10
    assert solution.lower < solution.cost < 1.021 * solution.lower


@pytest.mark.parametrize(("components", "fatal"), [(2, 1), (5, 2), (10, 3), (100, 6), (230, 9)])
def test_no_chances_need_more_than_the_refund(components, fatal):
    rng, refunds = np.random.default_rng(0), charges._refunds(components, fatal)
    part = {"count": components, "wear": np.eye(2)}
    diagram = structure(components={"c": part}, working=components - fatal + 1).dynamics.diagram
    for (cap, curvature), own in zip(charges._SHAPES, refunds, strict=True):
        chances = cap * rng.random((components, 600)) ** rng.exponential(1, 600) * rng.random(600)
        chances[rng.random(chances.shape) < rng.random(600) ** 4] = cap
        chances[rng.random(chances.shape) < rng.random(600) ** 2] = 0
        loads = charges._load(chances, cap, curvature).sum(axis=0)
        assert (np.outer(charges._PRICES, loads) - diagram.down(chances) <= own[:, None]).all()


@pytest.mark.parametrize("keys", [{}, {"discount": 1.0}, {"horizon": 7}], ids=str)
def test_charges_stay_below_a_redundant_system_s_optimum(keys):
    dynamics, rng = first_components(FOUR, 3, working=2, **keys).dynamics, np.random.default_rng(0)
    grids = [random_grid(part, 25, rng) for part in dynamics.components]
    joint = bound(dynamics, grids, None, 1e-4, np.inf).lower
    assert 0.25 * joint < charges.lower_bound(dynamics, [[g] for g in grids], [1] * 3) < joint


def test_eight_of_ten_gets_a_useful_bound():
    keys = maint_envs.load(FOUR).model_dump(exclude_none=True)
    parts = itertools.cycle(keys["components"].values())
    keys |= {"components": {f"c{n}": next(parts) for n in range(10)}, "working": 8}
    maint_envs.set_limits(effort=0.1)
    solution = solve(structure(**keys))
    assert solution.method == ALONE and 0.75 * solution.cost < solution.lower < solution.ci[0]


def test_a_controller_proves_the_upper_end_that_sarsop_reaches():
    solution = solve(first_components(FOUR, 3, working=2), tolerance=1e-3)
    assert solution.lower <= solution.cost <= solution.upper < 1.005 * solution.lower
    assert solution.lower < 184.84  # the cost of SARSOP's policy


@pytest.mark.parametrize("seed", range(4))
def test_a_controller_costs_no_less_than_the_optimum(seed):
    keys = random_keys(seed, horizon=3, levels_seen=seed == 3)
    problem, optimum = structure(**keys), Flat(keys).optimum(3)
    costs = [
        controllers._controller_cost(problem.dynamics, make_policy(problem, name), nodes)
        for name, nodes in (("optimal", 1000), ("optimal", 1), ("random", 20))
    ]
    assert min(costs) >= optimum * (1 - 1e-12) and costs[0] == pytest.approx(optimum, rel=1e-3)


@pytest.mark.parametrize("discount", [0.9, 1.0])
def test_ages_and_breakdowns_without_a_horizon_are_bracketed(discount):
    problem = structure(**ageing_keys(1, horizon=None, discount=discount))
    solution = solve(problem, tolerance=3e-3)
    plain = simulate(problem.dynamics, solution.policy, 300, 0)
    assert solution.lower < plain.ci[1] and plain.ci[0] < solution.upper < 1.01 * solution.lower


def test_a_fatigue_oracle_is_stored_scores_and_advises(monkeypatch):
    monkeypatch.setattr("maint_baselines.stored.SLOW", 0)
    maint_envs.set_limits(effort=0.02)
    problem = maint_envs.load(THREE)
    first = solve(problem)
    again = oracle_of(problem).solve()
    assert again.stored and 8.3 < first.lower < first.cost < 10 and first.cost <= first.upper
    result = score(problem, "optimal", episodes=300)
    plain = simulate(problem.dynamics, again.policy, 6000, 0)
    assert abs(result.cost - plain.cost) < np.ptp(plain.ci)
    state = {f"joint {n} age": 15 for n in (1, 2, 3)} | {"decisions": 15, "joint 3 level": 20}
    with pytest.warns(UserWarning, match="too far apart"):
        advice = advise(problem, state | {"joint 1 level": 29, "joint 2 level": 28})
    assert "repair" in advice.actions[0].name


def test_a_score_runs_until_its_interval_is_narrow():
    keys = ageing_keys(0, 2, horizon=4)
    problem = structure(**keys)

    def rule(observations, masks):  # inspect, and repair what looks bad
        return 1 + (observations[:, [3, 7]] > 0.1)

    result = score(problem, rule, simulate=True)
    assert np.ptp(result.ci) / 2 < 0.005 * result.cost
    assert abs(result.cost - BeliefTree(keys).cost(rule)) < np.ptp(result.ci)


@pytest.mark.filterwarnings("ignore:the optimum cannot be told from 0")
@pytest.mark.parametrize("count", [2, 7])
def test_cracks_that_cost_nothing_are_left_alone(count):
    maint_envs.set_limits(effort=0.01)
    keys = {"breakdown_cost": 0, "horizon": 12, "components.joint.count": count}
    result = score(maint_envs.load(THREE, **keys), "optimal")
    assert (result.lower, result.cost, result.upper) == pytest.approx((0, 0, 0), abs=1e-12)
