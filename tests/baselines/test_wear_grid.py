"""A grid that misstates the gamma process says so, and the continuous reference avoids one."""

import re

import pytest

import maint_envs
from maint_baselines import solve
from maint_baselines.registry import baselines
from support import CONTINUOUS, TWO

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def steady(shape, names=("first", "second")):
    """The shipped mean wear, a life of 6, with less scatter."""
    return {f"components.{name}.wear": {"shape": shape, "scale": 1 / 3 / shape} for name in names}


def test_frozen_wear_draws_a_warning_and_the_advice_gives_the_true_cost():
    problem = maint_envs.load(TWO, **steady(100))
    with pytest.warns(UserWarning, match="too slowly; set `levels` to at least"):
        frozen = solve(problem)
    assert frozen.cost < 6  # the grid is still the one asked for
    cured = solve(maint_envs.load(problem, levels=int(frozen.flags["coarse-grid"].split()[-1])))
    assert "coarse-grid" not in cured.flags and cured.cost == pytest.approx(11.17, rel=0.005)


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        (steady(100, ["second"]), r"second wears \d+% too slowly"),
        (steady(100) | {"inspection_step": 0.35}, r"every 0.35, first wears \d+% too fast"),
        (steady(30) | {"inspection_step": 0.15, "inspection_cost": 0.1}, "too slowly"),
        ({"components.second.threshold": 8, "inspection_step": 0.4}, "second wears"),
        ({"levels": 60, "components.first.levels": 4}, "set `components.first.levels` to [^`]*$"),
        ({"inspection_cost": 0}, "12% too slowly"),  # the optimum now uses the shortest wait
    ],
)
@pytest.mark.slow
def test_a_misstating_grid_is_flagged_and_its_advice_cures_it(keys, fault):
    problem = maint_envs.load(TWO, max_steps=2, **keys)
    cause = solve(problem).flags["coarse-grid"]
    assert re.search(fault, cause)
    advice = {key: int(levels) for key, levels in re.findall(r"`(\S+)` to at least (\d+)", cause)}
    cured = solve(maint_envs.load(problem, **advice))
    assert "coarse-grid" not in cured.flags
    finer = maint_envs.load(problem, **{key: levels * 3 // 2 for key, levels in advice.items()})
    assert cured.cost == pytest.approx(solve(finer).cost, rel=0.01)


def test_advice_that_does_not_fit_is_not_given():
    problem = maint_envs.load(TWO, inspection_step=1e-4, max_steps=2, **steady(1e5))
    assert "needs over 4096 levels" in solve(problem).flags["coarse-grid"]


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"levels": 22},
        {"components.first.wear.scale": 1 / 2, "components.second.wear.scale": 1 / 6},
        {"components.second.threshold": 1e9},  # frozen, but it would never fail anyway
    ],
)
def test_a_grid_whose_optimum_is_near_the_truth_is_not_flagged(keys):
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
    assert baselines(problem).reference(45).cost == pytest.approx(45 + 60, rel=0.005)


def test_a_continuous_reference_that_no_grid_can_give_is_flagged_and_its_interval_is_wide():
    keys = {"reference_levels": 12, "inspection_step": 0.002, "max_steps": 2, "inspection_cost": 0}
    reference = solve(maint_envs.load(CONTINUOUS, **keys, **steady(1e4)))
    assert "the reference grid is too coarse" in reference.flags["coarse-grid"]
    assert reference.lower < 10 < reference.upper  # 60 for each life of 6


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
        solution = solve(maint_envs.load(TWO, **keys, **costs))
        return solution.flags["coarse-grid"].split(";")[-1], solution.cost * time / money

    advice, cost = verdict(1, 1, 1)
    for units in ((1e-9, 1e9, 1e-9), (1e9, 1e-6, 1e9)):
        assert verdict(*units) == (advice, pytest.approx(cost, rel=1e-8))
