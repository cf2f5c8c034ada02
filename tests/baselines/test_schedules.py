"""A structure's `upper`, and the problems on which a schedule is as good as the grid."""

import itertools

import numpy as np
import pytest

import maint_envs
from maint_baselines import advise, registry, score, solve, stored
from maint_baselines.models.structure import walks
from maint_baselines.models.structure.blind import best_schedule
from maint_baselines.simulation import stepping
from structures import FOUR, Flat, first_components, random_keys, structure, tiger

pytestmark = pytest.mark.slow
BLUR = [[0.75, 0.25], [0.35, 0.65]]


@pytest.fixture(autouse=True)
def default_limits():
    yield
    maint_envs.set_limits()


def counted(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(1) or function(*given))
    return calls


def two_ways(leave, other, **keys):
    actions = {
        "leave": {"cost": leave, "effect": [[0.85, 0.15], [0.55, 0.45]], "readings": BLUR},
        "other": {"cost": other, "effect": [[0.6, 0.4], [0.15, 0.85]], "readings": BLUR},
    }
    part = {"start": [0.5, 0.5], "wear": [[1, 0], [0, 1]], "actions": actions}
    return structure(components={"x": part}, **keys)


@pytest.mark.parametrize("seed", range(4))
def test_the_best_schedule_is_that_of_brute_force(seed):
    keys = random_keys(seed, horizon=12)
    flat = Flat(keys)
    costs = [
        flat.schedule_cost([action if step % period == 0 else (0, 0) for step in range(1, 13)])
        for action, period in itertools.product(flat.costs, range(1, 13))
    ]
    assert best_schedule(structure(**keys).dynamics, 12).cost == pytest.approx(min(costs))


@pytest.mark.parametrize(
    ("keys", "cost"),
    [
        ({"discount": 0.9}, 10),
        ({"discount": 0.9999}, 10_000),
        ({"interval": 4}, 0.25),
        ({"horizon": 7001}, 7001),
        ({"horizon": 3000, "discount": 0.999}, 1000 * (1 - 0.999**3000)),
    ],
)
def test_a_constant_action_is_a_schedule_under_every_criterion(keys, cost):
    schedule = best_schedule(two_ways(12, 1, **keys).dynamics, keys.get("horizon"))
    assert schedule.is_settled and schedule.cost == pytest.approx(cost, rel=1e-10)


def test_upper_closes_the_bracket_where_a_constant_action_is_best():
    solution = solve(two_ways(12, 1, discount=0.9))
    assert (solution.lower, solution.upper) == pytest.approx((10, 10)) and not solution.flags


def test_wear_too_slow_to_be_followed_is_not_taken_for_none():
    part = {"wear": [[1 - 1e-9, 1e-9], [0, 1]]}
    assert best_schedule(structure(components={"x": part}, outage_cost=5).dynamics, None).cost == 5


@pytest.mark.filterwarnings("ignore:no policy costs less", "ignore:with the bounds so far")
def test_a_rough_reference_gives_way_to_the_schedule_and_is_stored(monkeypatch, tmp_path):
    monkeypatch.setenv("MAINT_CACHE", str(tmp_path))
    monkeypatch.setattr(stored, "SLOW", 0)
    maint_envs.set_limits(effort=5e-4)
    lifetime = {"distribution": "weibull", "shape": 3, "scale": 20}
    part = {"lifetime": lifetime, "actions": {"fix": {"cost": 10, "effect": "renew"}}}
    problem = structure(components={"a": part}, outage_cost=500)
    failed = -np.expm1(-((np.arange(1, 30) / 20) ** 3))
    optimum = ((10 + 500 * failed.cumsum()) / np.arange(1, 30)).min()
    steps = counted(monkeypatch, stepping, "take_step")
    solution = solve(problem)
    assert len(steps) <= 2000  # no rule was simulated beside the reference
    assert solution.lower < solution.cost <= solution.upper == pytest.approx(optimum)
    assert solution.ci is None and solution.cost == pytest.approx(optimum)
    registry._oracles.clear()
    assert solve(problem).stored
    assert score(problem, "optimal", episodes=5).cost == pytest.approx(optimum, rel=1e-3)
    assert advise(problem, {"a age": 3}).actions[1].extra_cost is None


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("method", ["product-grid", "each-alone"])
@pytest.mark.parametrize("costs", [(0, [3, 7]), ([3, 7], 0)])
def test_a_free_action_is_found_without_a_simulation(costs, method, monkeypatch):
    steps = counted(monkeypatch, stepping, "take_step")
    solution = solve(two_ways(*costs, discount=0.95), method=method)
    assert (solution.lower, solution.cost, solution.upper) == (0, 0, 0)
    assert not (solution.flags or steps)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("keys", "horizon"), [({}, None), ({}, 4), ({"discount": 1.0}, None), ({"horizon": 9}, None)]
)
def test_without_an_outage_cost_to_pay_nothing_is_no_rare_cost(keys, horizon, monkeypatch):
    problem = first_components(FOUR, 2, outage_cost=0, **keys)
    steps = counted(monkeypatch, stepping, "take_step")
    result = score(problem, "optimal", episodes=20, horizon=horizon)
    assert (result.cost, result.gap, result.flags) == (0, 0, {})
    assert len(steps) <= 2500  # for it and for `minimal`, a first run and one for the failures


def test_a_longer_horizon_takes_no_more_walks(monkeypatch):
    monkeypatch.setattr(walks, "LONGEST", 4)  # so that these horizons are long ones
    calls, counts = counted(monkeypatch, walks, "costs"), []
    for horizon in (20, 200):
        calls.clear()
        solution = solve(tiger(horizon=horizon, discount=1.0))
        assert solution.lower == pytest.approx(solution.cost, rel=1e-3)
        counts.append(len(calls))
    assert counts[1] <= counts[0]


def test_advice_at_a_belief_far_from_the_grid_is_that_of_the_belief_tree(monkeypatch):
    monkeypatch.setattr("maint_baselines.models.structure.finite.MOST_BELIEFS", 0)
    keys, belief = random_keys(0, 1, horizon=6), np.array([0.22, 0.43, 0.2, 0.15])
    problem, flat = structure(**keys), Flat(keys)
    totals = [
        belief @ flat.costs[action]
        + 0.9 * sum(flat.optimum(4, each) for each in belief @ move * flat.likelihoods[action].T)
        for action, move in flat.moves.items()
    ]
    advice = advise(problem, dict(zip(problem.observation_names, [*belief, 1], strict=True)))
    assert advice.actions[0].action == [np.argmin(totals)]
    extra = [each.extra_cost for each in sorted(advice.actions, key=lambda each: each.action)]
    assert extra == pytest.approx(np.subtract(totals, min(totals)), abs=0.01 * min(totals))
