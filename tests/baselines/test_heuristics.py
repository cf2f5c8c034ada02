"""Every tuned rule against closed forms, its neighbours, and brute force."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import maint_envs
from maint_baselines import export, make_policy
from maint_baselines.models.program.rules import Separate
from maint_baselines.models.replacement.policies import replacement_ages
from maint_baselines.models.replacement.renewal import NEVER
from maint_baselines.models.two_component.control_limit import ControlLimit
from maint_baselines.registry import baselines_of
from maint_baselines.search import Search
from support import BOGIE, CONTINUOUS, FIVE, SEVEN, TWO, frozen, one_part, random_problem

LIMITS = "limit1", "limit2", "opportunity1", "opportunity2"


def weibull(shape, scale):
    return {"distribution": "weibull", "shape": shape, "scale": scale}


def cost(problem, rule):
    return baselines_of(problem).exact_cost(rule).cost


def none_is_cheaper(problem, rule, rivals):
    return min(cost(problem, rival) for rival in rivals) >= cost(problem, rule) * (1 - 1e-9)


def unlike_parts(money=1.0, time=1.0, order=1, discount=1.0):
    parts = {
        name: {
            "lifetime": weibull(3, life * time),
            "cost": work * money,
            "failure_cost": 70 * money,
        }
        for name, life, work in (("seal", 4, 3), ("pump", 19, 11))[::order]
    }
    keys = {"interval": time, "setup_cost": 13 * money, "discount": discount ** (1 / time)}
    return maint_envs.load(FIVE, components=parts, reliability=0.55, **keys)


def unlike_wear(money=1.0, time=1.0, wear=1.0, order=1):
    parts = {
        name: {
            "wear": {"shape": shape / time, "scale": scale * wear},
            "threshold": 2 * wear,
            "preventive_cost": 20 * money,
            "corrective_cost": 130 * money,
            "levels": levels,
        }
        for name, shape, scale, levels in (("a", 3, 0.1, 29), ("b", 1, 0.45, 15))[::order]
    }
    costs = {"setup_cost": 20 * money, "inspection_cost": money, "downtime_cost": money / time}
    return maint_envs.load(TWO, components=parts, inspection_step=0.5 * time, max_steps=4, **costs)


def test_the_search_finds_a_distant_minimum_in_few_steps_and_costs_no_setting_twice():
    costed = []

    def bowl(setting):
        costed.append(setting)
        return 1 + np.log(setting[0] / 7) ** 2 + np.log(setting[1] / 6543) ** 2

    assert Search(bowl, [range(1, 10_001)] * 2).optimise((5000, 1)) == (7, 6543)
    assert len(set(costed)) == len(costed) < 300


def test_the_search_leaves_a_plateau_but_does_not_follow_rounding_noise():
    noise = 1 + 1e-13 * np.random.default_rng(0).random(5000)
    assert Search(lambda setting: noise[setting[0]], [range(5000)]).optimise((77,)) == (77,)
    noise[:6] = 2, 1.5, 0.9, 0.8, 0.9, 0.95
    assert Search(lambda setting: noise[setting[0]], [range(5000)]).optimise((4000,)) == (3,)


@pytest.mark.parametrize(
    ("lifetime", "surplus", "discount"),
    [(weibull(1.73, 6009 / 168), 99, 1), (weibull(3, 110), 40, 0.99), (weibull(0.9, 4), 4, 1)],
)
def test_one_part_s_age_limit_is_that_of_the_renewal_formula(lifetime, surplus, discount):
    problem = one_part(lifetime, 1, surplus, reliability=0, setup_cost=0, discount=discount)
    alive = frozen(lifetime).sf(np.arange(400))
    factors = discount ** np.arange(1, 400)
    cycle = (1 + surplus) * (factors * -np.diff(alive)).cumsum() + factors * alive[1:]
    lengths = (factors * alive[:-1]).cumsum()
    best = (cycle / lengths).min() / ((1 - discount) or 1)
    assert cost(problem, make_policy(problem, "age")) == pytest.approx(best, rel=1e-8)


@pytest.mark.parametrize("seed", [None, 1, 2])
def test_no_neighbouring_age_limit_and_no_other_p_is_cheaper(seed):
    problem = random_problem(seed) if seed else unlike_parts()
    rule = make_policy(problem, "age")
    steps = np.eye(len(rule.limits), dtype=int)
    neighbours = [replace(rule, limits=rule.limits + step) for step in (*steps, *-steps)]
    assert none_is_cheaper(problem, rule, neighbours)
    rule = make_policy(problem, "opportunistic")
    assert none_is_cheaper(problem, rule, [replace(rule, p=p) for p in np.linspace(0, 1, 38)])


def block_costs(problem, periods):
    """By pushing the distribution of the state through the exported arrays, one cycle long."""
    arrays, costs, spent = export(problem), [], 0.0
    pairs = np.split(np.arange(len(arrays.state)), np.flatnonzero(np.diff(arrays.state)) + 1)
    least = np.array([rows[arrays.cost[rows].argmin()] for rows in pairs])
    everything = np.array([rows[-1] for rows in pairs])
    shares, decay, moves = arrays.start, arrays.step_discount[0], arrays.transition[least]
    for period in range(1, periods + 1):
        cycle = spent + shares @ arrays.cost[everything]
        costs.append(cycle / ((1 - decay**period) or period * problem.interval))
        spent += shares @ arrays.cost[least]
        shares = decay * shares @ moves
    return np.array(costs)


@pytest.mark.parametrize("discount", [1, 0.9])
def test_the_block_period_is_the_cheapest_of_all(discount):
    problem = unlike_parts(discount=discount)
    assert make_policy(problem, "block").period == block_costs(problem, 200).argmin() + 1


def test_the_block_period_can_pass_the_oldest_age():
    problem = maint_envs.load(SEVEN)
    best = block_costs(problem, 300).argmin() + 1
    assert make_policy(problem, "block").period == best > max(problem.dynamics.afterstate_sizes)


def test_a_calendar_never_pays_under_a_falling_hazard():
    rule = make_policy(one_part(weibull(0.9, 4), reliability=0), "block")
    assert (rule.period, rule.detail) == (NEVER, "never")


@pytest.mark.slow
def test_replacement_rules_do_not_depend_on_units_or_order():
    def settings(order=1, **units):
        problem = unlike_parts(order=order, discount=0.95, **units)
        opportunistic, age, block = (
            make_policy(problem, name) for name in ("opportunistic", "age", "block")
        )
        return opportunistic.p, age.limits[::order].tolist(), block.period

    assert settings() == settings(money=1e-9, time=1e3 / 7) == settings(money=1e9 / 3, order=-1)


@pytest.mark.parametrize("time", [1, 0.1, 1 / 3, 7, 168])
def test_rounding_does_not_decide_whether_a_part_is_past_its_replacement_age(time):
    # The stand-alone age is exactly 5 intervals, and work starts only past it.
    keys = {"interval": time, "reliability": 0, "setup_cost": 0}
    problem = one_part(weibull(2, 10 * time), 1, 3, **keys)
    observations = problem.dynamics.view.observe(np.array([[5, 0], [6, 0]]))
    rule = make_policy(problem, "opportunistic")
    assert rule(observations, np.ones((2, 2), np.int8)).tolist() == [0, 1]
    free = one_part({"distribution": "exponential", "scale": 9 * time}, 0, 3, **keys)
    assert replacement_ages(free.dynamics) == [np.inf]


@pytest.mark.slow
def test_the_control_limit_is_a_local_optimum_of_its_grid_in_any_units_and_order():
    problem = unlike_wear()
    rule = make_policy(problem, "control-limit")
    neighbours = [replace(rule, steps=steps) for steps in range(1, 5)]
    for (key, bins), step in itertools.product(zip(LIMITS, (27, 13) * 2, strict=True), (-1, 1)):
        neighbours.append(replace(rule, **{key: getattr(rule, key) + step / bins}))
    assert none_is_cheaper(problem, rule, neighbours)

    other = make_policy(unlike_wear(1e-9, 1e6, 1e-7, order=-1), "control-limit")
    assert (rule.steps, rule.limit1, rule.limit2) == (other.steps, other.limit2, other.limit1)
    assert (rule.opportunity1, rule.opportunity2) == (other.opportunity2, other.opportunity1)


def test_the_control_limit_for_steady_continuous_wear_is_not_tuned_on_frozen_wear():
    wear = {"shape": 100, "scale": 1 / 300}
    keys = {f"components.{name}.wear": wear for name in ("first", "second")} | {"max_steps": 9}
    rule = make_policy(maint_envs.load(CONTINUOUS, reference_levels=62, **keys), "control-limit")
    fine = maint_envs.load(TWO, levels=92, **keys)
    rivals = [
        ControlLimit(fine.dynamics, steps, limit, limit, 0.5, 0.5)
        for steps in (7, 9)
        for limit in (0.7, 0.8, 0.9)
    ]
    assert cost(fine, rule) < 1.001 * min(cost(fine, rival) for rival in rivals)


@pytest.mark.parametrize("interval", [4, 20])
def test_the_common_down_against_trying_each(interval):
    problem = maint_envs.load(BOGIE, interval=interval, max_downs=12)
    rivals = [Separate.at(np.full(6, down), 12) for down in range(1, 13)]
    assert none_is_cheaper(problem, make_policy(problem, "common"), rivals)
