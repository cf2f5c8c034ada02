"""A grid that misstates the gamma process is refused, and the continuous reference avoids one."""

import re

import numpy as np
import pytest

import maint_envs
from maint_baselines import advise, make_policy, score, solve
from maint_baselines.registry import oracle_of
from support import CONTINUOUS, TWO

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def steady(shape, names=("first", "second")):
    """The shipped mean wear, a life of 6, with less scatter."""
    return {f"components.{name}.wear": {"shape": shape, "scale": 1 / 3 / shape} for name in names}


def refusal(problem):
    with pytest.raises(maint_envs.InputError, match="grid is too coarse") as caught:
        solve(problem)
    return str(caught.value)


def as_advised(problem):
    advice = re.findall(r"`(\S+)` to at least (\d+)", refusal(problem))
    return maint_envs.load(problem, **{key: int(levels) for key, levels in advice})


def simulated_rate(problem, policy, systems=2000, steps=400):
    """On the gamma processes themselves. The downtime is sampled at one instant of each wait."""
    rng, parts = np.random.default_rng(0), problem.components.values()
    shape, scale, threshold, preventive, corrective = np.transpose(
        [
            (p.wear.shape, p.wear.scale, p.threshold, p.preventive_cost, p.corrective_cost)
            for p in parts
        ]
    )
    wear, paid, elapsed = np.zeros((systems, 2)), 0, 0
    for weight in np.r_[np.zeros(50), np.hanning(steps)]:
        failed = wear >= threshold
        actions = policy(np.hstack([np.clip(wear / threshold, 1e-9, 1), failed]), None)
        portfolio, waits = np.divmod(actions[:, None], problem.max_steps)
        renewed, wait = portfolio & [1, 2] > 0, (waits + 1) * problem.inspection_step
        cost = problem.inspection_cost + problem.setup_cost * renewed.any(axis=1)
        cost += failed @ corrective + (renewed & ~failed) @ preventive
        instant = wait * rng.random(wait.shape)
        wear = wear * ~renewed + rng.gamma(shape * instant, scale)
        cost += problem.downtime_cost * wait[:, 0] * (wear >= threshold).any(axis=1)
        wear += rng.gamma(shape * (wait - instant), scale)
        paid, elapsed = paid + weight * cost.sum(), elapsed + weight * wait.sum()
    return paid / elapsed


@pytest.mark.parametrize(
    "job",
    [
        solve,
        lambda problem: score(problem, "minimal"),
        lambda problem: score(problem, "minimal", horizon=5),
        lambda problem: make_policy(problem, "control-limit"),
        lambda problem: advise(problem, {"first wear": 1.1, "second wear": 1.1}),
    ],
)
def test_frozen_wear_gives_no_figure(job):
    with pytest.raises(maint_envs.InputError, match="too slowly; set `levels` to at least"):
        job(maint_envs.load(TWO, **steady(100)))


def test_a_coarse_grid_that_is_asked_for_is_solved_as_it_is_and_flagged():
    problem = maint_envs.load(TWO, allow_coarse=True, **steady(100))
    with pytest.warns(UserWarning, match="too slowly"):
        result = score(problem, "optimal")
    assert result.cost == pytest.approx(5.85, abs=0.005) and "coarse-grid" in result.flags


UNLIKE = {
    "seal": {"wear": {"shape": 55, "scale": 0.08}, "threshold": 40, "corrective_cost": 900},
    "belt": {"wear": {"shape": 1.4, "scale": 0.3}, "threshold": 5, "corrective_cost": 60},
}
UNLIKE = {name: part | {"preventive_cost": 15} for name, part in UNLIKE.items()}


@pytest.mark.parametrize(
    "keys", [steady(100), {"components": UNLIKE, "inspection_step": 0.35, "downtime_cost": 70}]
)
@pytest.mark.slow
def test_the_advised_grid_costs_what_its_policy_does_on_the_real_wear(keys):
    problem = as_advised(maint_envs.load(TWO, **keys))
    solution = solve(problem)
    assert solution.cost == pytest.approx(simulated_rate(problem, solution.policy), rel=0.01)


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        (steady(100, ["second"]), r"second wears \d+% too slowly"),
        (steady(100) | {"inspection_step": 0.35}, r"every 0.35, first wears \d+% too fast"),
        (steady(30) | {"inspection_step": 0.15, "inspection_cost": 0.1}, "too slowly"),
        ({"components.second.threshold": 8, "inspection_step": 0.4}, "second wears"),
        (
            {"levels": 60, "components.first.levels": 4},
            r"set `components.first.levels` to at least \d+\. ",
        ),
        ({"inspection_cost": 0}, "12% too slowly"),  # the optimum now uses the shortest wait
    ],
)
@pytest.mark.slow
def test_a_misstating_grid_is_refused_and_its_advice_cures_it(keys, fault):
    problem = maint_envs.load(TWO, max_steps=2, **keys)
    assert re.search(fault, refusal(problem))
    cured = as_advised(problem)
    sizes = zip(cured.components, cured.dynamics.state_sizes, strict=True)
    finer = {f"components.{name}.levels": levels * 3 // 2 for name, levels in sizes}
    assert solve(cured).cost == pytest.approx(solve(maint_envs.load(cured, **finer)).cost, rel=0.01)


def test_advice_that_does_not_fit_is_not_given():
    problem = maint_envs.load(TWO, inspection_step=1e-4, max_steps=2, **steady(1e5))
    assert "needs over 4096 levels" in refusal(problem)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"levels": 22},
        {"components.first.wear.scale": 1 / 2, "components.second.wear.scale": 1 / 6},
        {"components.second.threshold": 1e9},  # frozen, but it would never fail anyway
    ],
)
def test_a_grid_whose_optimum_is_near_the_truth_is_not_refused(keys):
    assert solve(maint_envs.load(TWO, **keys)).flags == {}


@pytest.mark.slow
def test_the_continuous_reference_leaves_a_grid_that_freezes_wear():
    problem = maint_envs.load(CONTINUOUS, reference_levels=12, max_steps=10, **steady(100))
    reference = solve(problem)
    assert "coarse-grid" not in reference.flags and reference.details["reference_levels"] > 50
    truth = solve(maint_envs.load(problem, levels=122)).cost
    assert truth > 10  # each life of 6 costs at least 60
    assert 0.99 * truth < reference.lower < truth < reference.upper < 1.01 * truth
    # Forty-five shortest waits outlast a life, so both parts are renewed once, together.
    assert oracle_of(problem).optimum(45).cost == pytest.approx(45 + 60, rel=0.005)


def test_continuous_wear_that_no_grid_can_state_is_scored_without_an_optimum():
    keys = {"reference_levels": 12, "inspection_step": 0.002, "max_steps": 2, "inspection_cost": 0}
    problem = maint_envs.load(CONTINUOUS, **keys, **steady(1e4))
    assert "the reference grid is too coarse" in refusal(problem)
    result = score(problem, lambda o, m: np.full(len(m), 7), episodes=4)  # renews both each time
    assert result.cost == pytest.approx(60 / 0.004) and result.optimal_cost is result.gap is None


def test_the_verdict_does_not_depend_on_units():
    def verdict(money, time, wear):
        part = {
            "wear": {"shape": 40 / time, "scale": wear / 120},
            "threshold": 2 * wear,
            "preventive_cost": 20 * money,
            "corrective_cost": 80 * money,
        }
        costs = {"setup_cost": money, "inspection_cost": money, "downtime_cost": money / time}
        keys = {"components": {"a": part, "b": part}, "inspection_step": 0.2 * time}
        solution = solve(maint_envs.load(TWO, allow_coarse=True, **keys, **costs))
        return solution.flags["coarse-grid"].split(";")[-1], solution.cost * time / money

    advice, cost = verdict(1, 1, 1)
    for units in ((1e-9, 1e9, 1e-9), (1e9, 1e-6, 1e9)):
        assert verdict(*units) == (advice, pytest.approx(cost, rel=1e-8))
