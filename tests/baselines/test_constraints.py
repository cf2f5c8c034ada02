"""Optima under limits, against a linear program over occupancies; and scores under limits."""

import re
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from scipy import optimize, sparse

import maint_envs
from maint_baselines import (
    RecordRegret,
    advise,
    collect,
    export,
    make_policy,
    plot_policy,
    score,
    solve,
    values,
)
from maint_baselines.registry import baselines_of
from maint_envs import InputError, TooLargeError
from small import EXPORTED, evaluate, inspected, on_a_lattice, own_rows, small_bogie, small_fleet
from support import (
    BOGIE,
    CONTINUOUS,
    FLEET,
    GROUPING,
    PLAN,
    TWO,
    act,
    bus_engine_model,
    small_transport,
)


def used_by_pair(arrays, name):
    if name == "failures":
        return sum(arrays.failures.values())
    return arrays.split.get(name, arrays.failures.get(name.removeprefix("failures.")))


def linear_program(arrays, limits, cost=None):
    """The least cost over occupancies, and each limit's price."""
    flow = own_rows(arrays) - (sparse.diags_array(arrays.step_discount) @ arrays.transition).T
    inflow = arrays.start
    if (arrays.step_discount == 1).all():
        flow, inflow = sparse.vstack([flow, arrays.duration[None]]), np.r_[0 * inflow, 1]
    amounts = np.array(list(limits.values()))
    rows = [used_by_pair(arrays, name) / amount for name, amount in limits.items()]
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    cost = arrays.cost if cost is None else cost
    most = (rows, np.ones(len(rows))) if limits else (None, None)
    # Any one of the methods can fail on the tiny probabilities.
    for method, options in ("highs", tight), ("highs-ipm", tight), ("highs", {"presolve": False}):
        result = optimize.linprog(cost, *most, flow, inflow, method=method, options=options)
        if result.success:
            break
    assert result.success, result.message
    return result.fun, -result.ineqlin.marginals / amounts


def tightened(make, names, share):
    """The problem with limits at this share of what its optimum uses."""
    free = solve(make(at_most=dict.fromkeys(names, 1e15)))
    assert free.cost == pytest.approx(solve(make()).cost) and not any(free.prices.values())
    return make(at_most={name: share * used for name, used in free.usage.items()})


@pytest.mark.filterwarnings("ignore:the optimum uses the longest")
@pytest.mark.parametrize(
    ("name", "limits", "share"),
    [
        ("discounted", ["failures"], 0.5),
        ("discounted", ["failures.wheels", "failures.engine1"], 0.8),
        ("average", ["failures"], 0.7),
        ("average", ["failure"], 0.9),
        ("semi-Markov", ["downtime"], 0.3),
        ("semi-Markov", ["downtime", "inspection", "failures.first"], 0.9),
        ("total", ["failures"], 0.5),
        ("hidden wear", ["failures"], 0.8),
        ("structure", ["outage"], 0.6),
        ("structure", ["setup"], 0.2),
        ("structure, discounted total", ["failures.pump A"], 0.6),
    ],
)
def test_the_optimum_is_that_of_the_linear_program(name, limits, share):
    problem = tightened(EXPORTED[name], limits, share)
    solution = solve(problem)
    least, prices = linear_program(export(problem), problem.at_most)
    assert solution.proven and solution.lower == pytest.approx(least, rel=1e-6)
    assert list(solution.prices.values()) == pytest.approx(prices, rel=1e-3) and prices.any()
    result = score(problem, "optimal")
    assert result.violation == 0 and result.exact and result.cost == pytest.approx(solution.upper)
    assert solution.cost == pytest.approx(least, rel=1e-6) and result.gap < 1e-7


def test_the_policy_keeps_the_limit_by_separate_algebra():
    problem = tightened(EXPORTED["discounted"], ["failures"], 0.5)
    arrays, solution = export(problem), solve(problem)
    masks = np.zeros((len(arrays.start), 16), np.int8)
    masks[arrays.state, arrays.action] = 1
    chances = solution.policy(arrays.observations, masks)[arrays.state, arrays.action]
    assert 0 < np.count_nonzero((chances > 0) & (chances < 1)) <= 4
    by_state, _ = evaluate(arrays, chances)
    assert values(problem, arrays.observations) == pytest.approx(by_state)
    assert arrays.start @ by_state == pytest.approx(solution.cost)
    object.__setattr__(arrays, "cost", used_by_pair(arrays, "failures"))
    assert arrays.start @ evaluate(arrays, chances)[0] == pytest.approx(problem.at_most["failures"])


@pytest.mark.parametrize(("failures", "discount"), [("one-at-a-time", 0.98), ("independent", 1)])
def test_a_lattice_gives_the_same(failures, discount, monkeypatch):
    make = partial(on_a_lattice, monkeypatch, failures, discount)
    problem = tightened(make, ["failures.wheels", "failure"], 0.6)
    least, _ = linear_program(export(problem), problem.at_most)
    solution = solve(problem)
    assert (solution.lower, solution.upper) == pytest.approx((least, least), rel=1e-6)


@pytest.mark.parametrize(
    "make", [small_bogie, small_fleet, lambda **keys: inspected(failures="one-at-a-time", **keys)]
)
def test_a_price_is_the_slope_of_the_optimum(make):
    problem = tightened(make, ["failures"], 0.8)
    solution, limit = solve(problem), problem.at_most["failures"]
    looser = solve(maint_envs.load(problem, **{"at_most.failures": 1.0001 * limit}))
    slope = (solution.lower - looser.lower) / (0.0001 * limit)
    assert solution.prices["failures"] == pytest.approx(slope, rel=0.02) and slope > 0
    assert solution.cost <= solution.lower * 1.0001 and score(problem, "optimal").violation == 0
    header, *rows = baselines_of(problem).solution_rows(solution)
    assert any(0 < row[header.index("probability")] < 1 for row in rows)


@pytest.mark.slow
def test_the_environment_yields_the_limit_under_the_optimum():
    problem, rng = maint_envs.load(TWO, at_most={"downtime": 0.05}), np.random.default_rng(0)
    solution = solve(problem)
    envs = gym.make_vec(TWO, 2000, at_most={"downtime": 0.05}, details=True, episode_time=1e9)
    (observations, info), totals = envs.reset(seed=0), 0
    for step in range(900):
        actions = act(solution.policy, observations, info["action_mask"], rng)
        observations, *_, info = envs.step(actions)
        amounts = info["duration"], info["cost"], info["usage"]["downtime"]
        totals += np.sum(amounts, axis=1) * (step >= 100)
    assert totals[1:] / totals[0] == pytest.approx([solution.cost, 0.05], rel=0.005)


@pytest.mark.parametrize(
    ("name", "limit"),
    [("discounted", "failures"), ("semi-Markov", "downtime"), ("average", "setup")],
)
def test_an_infeasible_limit_is_refused_with_the_least(name, limit):
    make = EXPORTED[name]
    with pytest.raises(InputError, match=f"no policy keeps `{limit}`") as refusal:
        solve(make(at_most={limit: 0, "failures.first" if limit == "downtime" else "failure": 1e9}))
    least = float(re.search(r"had is (\S+)\. ", str(refusal.value))[1])
    arrays = export(make())
    assert least == pytest.approx(linear_program(arrays, {}, used_by_pair(arrays, limit))[0], 2e-5)
    assert solve(make(at_most={limit: least})).usage[limit] <= least * (1 + 1e-8)


@pytest.mark.parametrize("limit", ["failures", "failure"])
def test_a_limit_of_zero_forbids_even_the_least_risk(limit):
    problem = maint_envs.load(PLAN, **{"planning.max_days": 20, f"at_most.{limit}": 0})
    arrays, solution = export(problem), solve(problem)
    by_state = np.zeros(len(arrays.start))
    for _ in range(25):  # backward induction, with no move that can lead to a failure
        ahead = np.where(arrays.step_discount > 0, arrays.transition @ by_state, 0)
        by_pair = np.where(used_by_pair(arrays, "failures") > 0, np.inf, arrays.cost + ahead)
        by_state = np.minimum.reduceat(by_pair, np.unique(arrays.state, return_index=True)[1])
    least = by_state[arrays.start.argmax()]
    assert solution.usage == {limit: 0} and solution.lower <= least
    assert (solution.lower, solution.cost) == pytest.approx((least, least))


def test_parts_that_are_drawn_together_are_simulated_and_logged_so():
    problem = tightened(EXPORTED["structure"], ["setup"], 0.2)
    solution = solve(problem)
    data = collect(problem, solution.policy, steps=200_000)
    assert -data.rewards.sum() / data.durations.sum() == pytest.approx(solution.cost, rel=0.02)
    chances = solution.policy(data.observations, data.masks)
    assert chances.shape[1:] == (2, 2) and chances.max(axis=(1, 2)).min() < 1
    assert np.array_equal(data.probabilities, chances[np.arange(len(data)), *data.actions.T])


def test_limits_that_conflict_are_named_together():
    problem = maint_envs.load(TWO, at_most={"downtime": 0.01, "inspection": 0.5})
    with pytest.raises(InputError, match=r"`downtime`.* and `inspection`.* together"):
        score(problem, "minimal")


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_money_has_no_bearing(unit):
    keys = maint_envs.load(TWO).model_dump()
    costs = {key: unit * keys[key] for key in ("setup_cost", "inspection_cost", "downtime_cost")}
    for name in keys["components"]:
        costs |= {f"components.{name}.preventive_cost": 20 * unit}
        costs |= {f"components.{name}.corrective_cost": 80 * unit}
    plain = solve(maint_envs.load(TWO, at_most={"downtime": 0.05, "failures": 0.02}))
    scaled = solve(
        maint_envs.load(TWO, at_most={"downtime": 0.05 * unit, "failures": 0.02}, **costs)
    )
    assert scaled.cost == pytest.approx(unit * plain.cost, rel=1e-8)
    assert scaled.prices["failures"] == pytest.approx(unit * plain.prices["failures"], rel=1e-4)


def test_a_policy_that_breaks_a_limit_has_no_gap():
    problem = small_transport(discount=1, at_most={"failures": 0.02, "setup": 1000})
    result = score(problem, "minimal")
    assert list(result.flags) == ["limit-broken"]
    assert result.usage == {"failures": pytest.approx(sum(result.failures.values()))} | {
        "setup": result.split["setup"]
    }
    assert result.violation == pytest.approx(result.usage["failures"] / 0.02 - 1)
    assert result.gap is result.excess is result.closed is result.regret is None
    tuned_without = make_policy(small_transport(discount=1), "age")
    assert score(problem, tuned_without).violation > 0 == score(problem, "age").violation
    assert score(problem, "age").closed is None and score(problem, "optimal").closed == 1
    assert 0 < score(small_transport(at_most={"failures": 1e3}), "opportunistic").closed < 1
    assert score(small_transport(), "minimal").violation == 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["discounted", "semi-Markov", "total"])
def test_a_simulation_measures_the_same_usage(name):
    problem = EXPORTED[name](at_most={"failures": 1e9})
    rule = "last-minute" if name == "total" else "minimal"
    exact = score(problem, rule).usage["failures"]
    episodes = 200_000 if name == "total" else 300
    simulated = score(problem, rule, simulate=True, episodes=episodes)
    assert simulated.usage["failures"] == pytest.approx(exact, rel=0.3 if name == "total" else 0.05)
    at_the_limit = maint_envs.load(problem, at_most=simulated.usage)
    assert "limit-unclear" in score(at_the_limit, rule, simulate=True, episodes=episodes).flags


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_problem_without_an_optimum_still_has_violations():
    problem = maint_envs.load(CONTINUOUS, at_most={"downtime": 1e-5})
    with pytest.raises(TooLargeError, match="levels"):
        solve(problem)
    result = score(problem, "minimal", episodes=50)
    assert result.violation > 1 and result.lower is None


def test_the_ways_to_write_limits_agree(tmp_path):
    expected = small_transport(at_most={"failures.wheels": 2, "setup": 3e4})
    text = small_transport().to_toml()
    for table in 'setup = 3e4\n"failures.wheels" = 2', "failures.wheels = 2\nsetup = 30000":
        (tmp_path / "p.toml").write_text(f"{text}\n[at_most]\n{table}")
        assert maint_envs.load(tmp_path / "p.toml") == expected
    changed = maint_envs.load(tmp_path / "p.toml", **{"at_most.failures.wheels": 1})
    assert changed.at_most == {"failures.wheels": 1, "setup": 3e4}
    expected.save(tmp_path / "p.toml")
    assert maint_envs.load(tmp_path / "p.toml").digest() == expected.digest() != changed.digest()
    assert maint_envs.load(expected, at_most={}).digest() == small_transport().digest()
    engines = [small_transport(**{f"at_most.failures.engine{n}": 1}) for n in (1, 2)]
    assert engines[0].digest(as_task=True) != engines[1].digest(as_task=True)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: maint_envs.load(TWO, at_most={"downtme": 1}), "Did you mean 'downtime'"),
        (lambda: maint_envs.load(TWO, at_most={"first": 1}), r"failures\.first"),
        (lambda: maint_envs.load(TWO, at_most={"downtime": "1"}), "number"),
        (lambda: maint_envs.load(TWO, at_most=3), "must be a table"),
        (lambda: maint_envs.load(TWO, at_most=3, **{"at_most.downtime": 1}), "table"),
        (lambda: maint_envs.load(GROUPING, at_most={"strategies": 1}), "no limits"),
        (lambda: solve(bus_engine_model()(at_most={"failures": 1})), "no failures"),
        (lambda: maint_envs.load(FLEET, **{"vehicles.bus.set.at_most.failures": 1}), "vehicle"),
        (lambda: solve(maint_envs.load(BOGIE, interval="best", at_most={"failures": 1})), "best"),
        (lambda: solve(inspected(observation="readings", at_most={"failures": 9})), "readings"),
        (lambda: score(small_transport(at_most={"failures": 9}), "minimal", horizon=3), "horizon"),
        (lambda: advise(small_transport(at_most={"failures": 9}), {}), "whole policy"),
        (lambda: RecordRegret(gym.make(TWO, at_most={"downtime": 1})), "whole policy"),
    ],
)
def test_what_limits_cannot_do_is_refused(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt()


KINDS = [*(EXPORTED[name] for name in list(EXPORTED)[1:6]), small_bogie, small_fleet]


@pytest.mark.slow
@pytest.mark.parametrize("make", KINDS)
def test_every_kind_is_drawn_and_listed_beside_a_rule(make):
    problem = tightened(make, ["failures"], 0.8)
    assert plot_policy(problem, "minimal").axes
    rule, solution = make_policy(problem, "minimal"), solve(problem)
    header, first, *_ = baselines_of(problem).comparison_rows(rule, solution)
    assert "optimal action" in header and len(first) == len(header)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "rule"),
    [
        *((EXPORTED["discounted"], rule) for rule in ("opportunistic", "age", "block")),
        (EXPORTED["semi-Markov"], "control-limit"),
        (EXPORTED["total"], "fixed-day"),
        (small_bogie, "common"),
    ],
)
def test_a_rule_is_tuned_within_the_limits(make, rule):
    loose = make(at_most={"failures": 1e9})
    used = score(loose, make_policy(make(), rule)).usage["failures"]
    assert score(make(at_most={"failures": 0.7 * used}), rule).violation == 0
