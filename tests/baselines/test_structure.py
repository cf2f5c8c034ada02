"""The structure's bounds and scores against brute force, closed forms and published values."""

import itertools

import numpy as np
import pytest

import maint_envs
from maint_baselines import export, make_policy, policy_names, score, solve
from maint_baselines.models.structure import StructureBaselines
from maint_baselines.models.structure.bound import bound
from maint_baselines.models.structure.grid import Grid
from maint_baselines.registry import baselines_of, oracle_of
from maint_baselines.simulation import Rollouts, simulate, walk
from structures import (
    FIVE,
    FOUR,
    PUMPS,
    TIGER_SHIFT,
    Flat,
    first_components,
    random_keys,
    structure,
    tiger,
)
from support import linear_program

pytestmark = pytest.mark.slow
GRID, ALONE = "product-grid", "each-alone"


def agree(first, second):
    """Two simulated costs, within about four standard errors."""
    return abs(first.cost - second.cost) <= np.hypot(np.ptp(first.ci), np.ptp(second.ci))


@pytest.mark.parametrize("seed", range(8))
def test_no_grid_exceeds_the_belief_tree_and_the_refined_one_meets_it(seed):
    keys = random_keys(seed, horizon=3, levels_seen=seed == 7)
    problem, optimum = structure(**keys), Flat(keys).optimum(3)
    rng, dynamics = np.random.default_rng(seed), problem.dynamics
    for points in (0, 2, 10, 60):
        grids = [
            Grid.of_beliefs(part, rng.dirichlet(np.ones(part.levels), points))
            for part in dynamics.components
        ]
        assert bound(dynamics, grids, None, 1e-6, np.inf).lower <= optimum
    for method in (None, GRID):
        solution = solve(problem, method=method)
        assert solution.lower <= optimum <= solution.upper * (1 + 1e-12)
        assert (solution.lower, solution.cost) == pytest.approx((optimum, optimum), rel=1e-6)
    assert oracle_of(problem).solve(ALONE).lower <= optimum


@pytest.mark.parametrize("seed", range(3))
def test_refining_from_the_corners_meets_the_belief_tree(seed, monkeypatch):
    monkeypatch.setattr("maint_baselines.models.structure.finite.MOST_BELIEFS", 0)
    keys = random_keys(seed + 20, horizon=4)
    optimum, solution = Flat(keys).optimum(4), solve(structure(**keys), method=GRID)
    assert optimum * (1 - 1e-4) <= solution.lower <= optimum


@pytest.mark.parametrize("horizon", [None, 12])
def test_single_precision_stays_below_double(horizon):
    dynamics, rng = (
        structure(**random_keys(4, 3, horizon=horizon)).dynamics,
        np.random.default_rng(0),
    )
    grids = [
        Grid.of_beliefs(part, rng.dirichlet(np.ones(part.levels), 52))
        for part in dynamics.components
    ]
    exact = bound(dynamics, grids, None, 1e-10, np.inf).lower
    single = bound(dynamics, grids, None, 1e-3, np.inf)
    assert single.values.stages[0].dtype == np.float32 and exact * 0.999 < single.lower < exact


def test_the_tiger_s_optimum():
    solution, shift = solve(tiger()), TIGER_SHIFT / (1 - 0.95)
    assert (shift - solution.lower, shift - solution.cost) == pytest.approx([19.371] * 2, abs=5e-4)
    assert shift - score(tiger(), "optimal").cost == pytest.approx(19.371, abs=5e-4)


def test_a_horizon_scores_against_the_belief_tree():
    keys = random_keys(2)
    result = score(structure(**keys), "minimal", horizon=3)
    assert result.lower == pytest.approx(Flat(keys).optimum(3), rel=1e-6)
    assert result.cost == pytest.approx(Flat(keys).schedule_cost([(0, 0)] * 3))


@pytest.mark.parametrize("discount", [1.0, 0.9])
def test_seen_levels_give_the_linear_program_s_optimum(discount):
    problem = structure(**random_keys(3, 3, levels_seen=True, discount=discount))
    optimum, solution = linear_program(export(problem)), solve(problem)
    assert not solution.flags and solution.ci is None
    assert (solution.lower, solution.upper) == pytest.approx((optimum, optimum), rel=1e-7)
    assert optimum * (1 - 1e-5) < solve(problem, method=GRID).lower <= optimum * (1 + 1e-9)


def test_the_pump_station_is_exact():
    problem = maint_envs.load(PUMPS)
    solution, idle = solve(problem), score(problem, "minimal")
    assert solution.upper == pytest.approx(solution.lower, rel=1e-8)
    assert idle.exact and idle.cost == pytest.approx(30_000 / 2190)
    for name in ("optimal", "on-failure"):
        exact = score(problem, name)
        plain = simulate(problem.dynamics, make_policy(problem, name), 100, 0)
        assert exact.exact and abs(plain.cost - exact.cost) < np.ptp(plain.ci)


@pytest.mark.parametrize(
    ("keys", "horizon"), [({}, None), ({"horizon": 5}, None), ({}, 6), ({}, 1)]
)
@pytest.mark.filterwarnings("error:the simulation met few")
def test_failures_are_counted_alike_exactly_and_by_simulation(keys, horizon):
    part = {"wear": [[0.75, 0.25], [0, 1]], "actions": {"renew": {"cost": 1, "effect": "renew"}}}
    keys = keys | {"outage_cost": 9, "failures_seen": True, "discount": 0.5, "interval": 2}
    problem = structure(components={"lamp": part}, **keys)
    expected = 0.25 * (horizon - 1 if horizon else keys.get("horizon", 1 / 2))
    for simulated in (False, True):
        result = score(problem, "on-failure", horizon=horizon, simulate=simulated)
        assert result.exact != simulated and result.failures["lamp"] == pytest.approx(expected)


def test_failures_are_a_long_run_rate_even_under_a_steep_discount():
    lifetime = {"distribution": "weibull", "shape": 5, "scale": 150}
    part = {"lifetime": lifetime, "actions": {"renew": {"cost": 10, "effect": "renew"}}}
    problem = structure(components={"pump": part}, discount=0.8, levels_seen=True)
    mean_life = np.exp(-((np.arange(400) / 150) ** 5)).sum()
    result = baselines_of(problem).cost(
        make_policy(problem, "on-failure"), Rollouts(100), simulate=True
    )
    assert result.failures["pump"] == pytest.approx(1 / mean_life, rel=0.03)


def test_one_ageing_component_has_the_renewal_reward_optimum():
    lifetime = {"distribution": "weibull", "shape": 3, "scale": 10}
    renew = {"cost": 4, "failed_cost": 9, "effect": "renew"}
    part = {"lifetime": lifetime, "actions": {"renew": renew}}
    problem = structure(components={"pump": part}, outage_cost=20, failures_seen=True)
    alive = np.exp(-((np.arange(30) / 10) ** 3))
    rates = (4 * alive[1:] + 29 * (1 - alive[1:])) / alive.cumsum()[:-1]
    assert solve(problem).cost == pytest.approx(rates.min(), rel=1e-8)


@pytest.mark.parametrize("working", [1, 3])
def test_links_agree_with_working_in_parallel_and_in_series(working):
    keys = random_keys(5, 3, working=working, horizon=3)
    names = list(keys["components"])
    series = list(itertools.pairwise(["in", *names, "out"]))
    parallel = [(name, end) for name in names for end in ("in", "out")]
    linked = structure(**keys | {"working": None, "links": parallel if working == 1 else series})
    assert solve(linked).lower == pytest.approx(solve(structure(**keys)).lower, rel=1e-10)


@pytest.mark.parametrize(
    ("working", "on_failure", "leave_all", "fully_observed"),
    [(1, 1499.756, 22376.376, 120.789), (4, 4029.904, 68901.719, 2604.217)],
)
def test_five_components_against_independent_values(working, on_failure, leave_all, fully_observed):
    seen = maint_envs.load(FIVE, working=working, levels_seen=True)
    assert solve(seen).cost == pytest.approx(fully_observed, abs=5e-4)
    hidden = maint_envs.load(FIVE, working=working)
    unseen = maint_envs.load(hidden, failures_seen=False).dynamics  # so that nothing is drawn
    assert simulate(unseen, unseen.cheapest, 2, 0).cost == pytest.approx(leave_all, abs=5e-4)
    plain = simulate(hidden.dynamics, make_policy(hidden, "on-failure"), 2000, 0)
    for result in (plain, score(seen, "on-failure")):
        assert abs(result.cost - on_failure) < np.ptp(result.ci)


def test_four_in_series_is_inside_sarsop_s_bounds():
    solution = solve(maint_envs.load(FOUR, working=4), tolerance=1e-5)
    assert 755.51 < solution.lower <= solution.ci[0] < 755.5215


@pytest.mark.parametrize(("working", "share"), [(1, 0.026), (2, 0.018), (3, 0.014), (4, 0.011)])
def test_what_the_authors_20_steps_leave_out(working, share):
    problem = maint_envs.load(FOUR, working=working)
    solution = solve(problem, tolerance=0.01)
    steps = walk(problem.dynamics, solution.policy, 4000, 0, 60, staggered=False)
    costs = [0.8**number * visit.step.cost.mean() for number, visit in enumerate(steps)]
    assert sum(costs[20:]) / solution.cost == pytest.approx(share, abs=1e-3)


def test_tuning_finds_the_authors_setting():
    tuned = make_policy(maint_envs.load(FOUR), "inspect-replace")
    assert tuned.parameters == {"period": 1, "count": 2, "reading": 2}


@pytest.mark.filterwarnings("ignore:no policy costs less")
@pytest.mark.parametrize("keys", [{}, {"discount": 1.0}, {"horizon": 9}], ids=str)
def test_scores_agree_with_plain_simulation_even_on_a_coarse_grid(keys, monkeypatch):
    monkeypatch.setattr(StructureBaselines, "may_be_beaten", lambda *_: False)  # to save time
    maint_envs.set_limits(effort=0.002)
    problem = first_components(FOUR, 2, outage_cost=751, **keys)
    episodes = 30 if "discount" in keys else 200
    given = make_policy(problem, "inspect-replace", period=2, count=1, reading=2)
    for policy in ("optimal", "random", given):
        result = score(problem, policy, episodes=episodes)
        made = make_policy(problem, policy) if isinstance(policy, str) else policy
        assert agree(result, simulate(problem.dynamics, made, 3 * episodes, 1))
        assert result.cost > result.lower
        assert result.regret.total == pytest.approx(result.excess, rel=0.15)


def test_readings_and_beliefs_give_the_same_costs():
    by_belief = first_components(FIVE, 2, horizon=8)
    by_reading = maint_envs.load(by_belief, observation="readings")
    assert policy_names(by_belief) == policy_names(by_reading)
    for name in policy_names(by_belief):
        first, second = (
            score(each, name, simulate=True, episodes=3000) for each in (by_belief, by_reading)
        )
        assert first.cost == pytest.approx(second.cost, rel=1e-6), name


@pytest.mark.parametrize(("money", "time"), [(2.0**-30, 1), (2.0**40, 1), (1, 8760)])
def test_units_change_nothing(money, time):
    problem = first_components(FOUR, 2)
    keys = problem.model_dump(exclude_none=True)
    keys |= {"interval": time, "discount": 0.8 ** (1 / time)}
    keys |= {key: keys[key] * money for key in ("outage_cost", "setup_cost")}
    for part in keys["components"].values():
        for action in part["actions"].values():
            action["cost"] *= money
    original, changed = (solve(each, tolerance=1e-3) for each in (problem, structure(**keys)))
    assert changed.lower / money == pytest.approx(original.lower, rel=1e-9 if time == 1 else 1e-3)


def test_a_grid_that_does_not_fit_gives_way_to_a_named_weaker_bound():
    keys = random_keys(1, 3, working=3, discount=0.8)
    tight = solve(structure(**keys), tolerance=1e-3)
    maint_envs.set_limits(states=7, effort=0.05)
    with pytest.warns(UserWarning, match="solves each component alone, since.*states=N"):
        weak = solve(structure(**keys))
    assert weak.method == ALONE and weak.proven
    assert 0 < weak.lower <= tight.ci[1] and tight.lower <= weak.ci[1]


@pytest.mark.parametrize("limit", [{"gigabytes": 2e-5}, {"effort": 1e-3}, {"states": 300}], ids=str)
def test_a_limit_stops_the_narrowing_and_is_named(limit, monkeypatch):
    monkeypatch.setattr("maint_baselines.models.structure.reference.WIDTH", 5e-3)  # to save time
    maint_envs.set_limits(**limit)
    with pytest.warns(UserWarning, match=f"To narrow that.*{next(iter(limit))}=N"):
        solution = solve(maint_envs.load(FOUR, discount=0.79))
    assert solution.method == GRID and solution.lower < solution.cost


def test_the_bound_does_not_depend_on_the_number_of_threads(monkeypatch):
    dynamics, rng = maint_envs.load(FOUR).dynamics, np.random.default_rng(0)
    grids = [  # with enough points to be shared out
        Grid.of_beliefs(part, rng.dirichlet(np.ones(part.levels), 12))
        for part in dynamics.components
    ]
    results = []
    for count in (1, 3):
        monkeypatch.setenv("OMP_NUM_THREADS", str(count))
        results.append(bound(dynamics, grids, None, 1e-3, np.inf).lower)
    assert results[0] == results[1]
