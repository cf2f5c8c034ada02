"""Named heuristics with a user's parameters, against the same rules written out by hand."""

import json

import numpy as np
import pytest

from maint_baselines import make_policy, score
from maint_baselines.registry import baselines_of
from maint_envs import InputError, load
from support import BOGIE, CONTINUOUS, FIVE, PLAN, TWO, frozen, one_part, small_transport

WEIBULL = {"distribution": "weibull", "shape": 3, "scale": 10}


def cost(problem, policy):
    return baselines_of(problem).exact_cost(policy).cost


@pytest.mark.parametrize("unit", [1, 0.1, 1e-3, 50_000])
@pytest.mark.parametrize("steps", [3, 7])
def test_an_age_limit_costs_what_renewal_theory_says_in_any_unit(unit, steps):
    lifetime = WEIBULL | {"scale": 10 * unit}
    problem = one_part(lifetime, interval=unit, reliability=0.01, setup_cost=5, discount=1)
    survival = frozen(lifetime).sf(np.arange(steps + 1) * unit)
    expected = (5 + 10 + 50 * (1 - survival[-1])) / (unit * survival[:-1].sum())
    policy = make_policy(problem, "age", limits={"part": steps * unit})
    assert cost(problem, policy) == pytest.approx(expected, rel=1e-9)


def test_a_limit_between_two_instants_acts_at_the_later_and_says_so():
    problem = small_transport()
    with pytest.warns(UserWarning, match="limits.wheels = 3.2 acts as 4.5"):
        policy = make_policy(problem, "age", limits=6, **{"limits.wheels": 3.2})
    limits = {"engine1": 6, "engine2": 6, "chassis": 6, "wheels": 4.5}
    assert policy.parameters == {"limits": limits}


def test_no_limit_at_all_is_the_minimal_policy():
    problem = small_transport()
    minimal = cost(problem, make_policy(problem, "minimal"))
    for never in ("never", np.inf, 1e6):
        assert cost(problem, make_policy(problem, "age", limits=never)) == pytest.approx(minimal)


def test_what_is_left_out_stays_tuned_and_the_tuned_rule_stays_as_it_was():
    problem = small_transport()
    tuned = make_policy(problem, "age").parameters["limits"]
    given = make_policy(problem, "age", limits={"wheels": 3}).parameters["limits"]
    assert given == tuned | {"wheels": 3} != tuned
    assert make_policy(problem, "age").parameters["limits"] == tuned


def test_a_block_period_is_in_units_of_time():
    problem = small_transport()
    policy = make_policy(problem, "block", period=4.5)
    observations = np.zeros((1, len(problem.observation_names)))
    masks = np.ones((1, len(problem.action_names)), np.int8)
    renews = [policy(observations, masks)[0] == masks.shape[1] - 1 for _ in range(6)]
    assert renews == [False, False, True] * 2


def test_opportunistic_ages_are_passed_where_age_limits_are_reached():
    problem = one_part(WEIBULL, interval=0.5, reliability=0.01)
    passing = make_policy(problem, "opportunistic", p=0, ages=3)
    assert cost(problem, passing) == cost(problem, make_policy(problem, "age", limits=3.5))


@pytest.mark.parametrize("levels", [12, "continuous"])
def test_control_limits_are_in_units_of_wear(levels):
    problem = load(TWO, levels=levels, **{"components.second.threshold": 4})
    limits, opportunities = {"first": 1.2, "second": 2.8}, {"first": 0.6, "second": 2.0}
    policy = make_policy(
        problem, "control-limit", period=0.6, limits=limits, opportunistic=opportunities
    )
    wear_and_work = [
        ((1.1, 2.6), 0),
        ((1.3, 1.8), 1),
        ((0.5, 3.0), 2),
        ((1.3, 2.2), 3),
        ((0.7, 3.0), 3),
    ]
    for wear, work in wear_and_work:
        observation = np.array([[wear[0] / 2, wear[1] / 4, 0, 0]], np.float32)
        (action,) = policy(observation, np.ones((1, 60), np.int8))
        assert divmod(action, 15) == (work, 2)


def test_a_limit_inside_a_bin_moves_to_its_nearest_edge_and_says_so():
    with pytest.warns(UserWarning, match="limits.first = 1.25 acts as 1.2,"):
        policy = make_policy(
            load(TWO),
            "control-limit",
            period=1,
            limits={"first": 1.25, "second": 1},
            opportunistic=0,
        )
    assert policy.parameters["limits"] == {"first": 1.2, "second": 1}


def test_a_fixed_day_is_on_the_problem_s_calendar():
    problem = load(PLAN, today=20)
    at_once = make_policy(problem, "fixed-day", day=20)
    assert cost(problem, at_once) == pytest.approx(cost(problem, make_policy(problem, "minimal")))
    assert cost(problem, make_policy(problem, "fixed-day", day=21)) != cost(problem, at_once)


@pytest.mark.slow
def test_downs_are_counted_for_each_component():
    problem = load(BOGIE)
    downs = dict.fromkeys(problem.components, 2) | {"bearings": 1, "compressor": 3}

    def by_hand(observations, masks):
        shown = problem.decode(observations)
        due = np.column_stack([shown[f"{name} downs"] >= down for name, down in downs.items()])
        return (due | (masks[:, ::2] == 0)).astype(int)

    policy = make_policy(problem, "common", downs=downs)
    assert cost(problem, policy) == pytest.approx(cost(problem, by_hand), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "name"),
    [
        *((small_transport, name) for name in ("age", "block", "opportunistic")),
        (lambda: load(FIVE), "block"),
        (lambda: load(TWO), "control-limit"),
        (lambda: load(BOGIE), "common"),
        (lambda: load(PLAN), "fixed-day"),
    ],
)
def test_a_tuned_rule_s_parameters_make_it_again(problem, name):
    problem = problem()
    tuned = make_policy(problem, name)
    again = make_policy(problem, name, **json.loads(json.dumps(tuned.parameters)))
    costs = [score(problem, policy, episodes=20).cost for policy in (tuned, again)]
    assert costs[0] == costs[1]
    assert again.parameters == tuned.parameters


@pytest.mark.parametrize(
    ("task", "name", "parameters", "message"),
    [
        (None, "optimal", {"p": 1}, "optimal takes no parameters; these do: opportunistic, age"),
        (None, "age", {"limit": 3}, "unknown parameter 'limit'.*limits"),
        (None, "age", {"limits": {"wheel": 3}}, "unknown component 'wheel'.*wheels"),
        (None, "age", {"limits": {"wheels": 3}, "limits.wheels": 6}, "given twice"),
        (None, "age", {"limits": 0}, "must be above 0"),
        *(
            (None, "age", {"limits": bad}, "must be a number from 0 upward")
            for bad in (-1, np.nan, True, "3", None, [3, 3, 3, 3], {})
        ),
        (None, "block", {"period": 4}, "multiple of `interval`, 1.5, not 4; try 3 or 4.5"),
        (None, "block", {"period": {"wheels": 3}}, "is one number"),
        (None, "opportunistic", {"p": 1.5}, "from 0 to 1, not 1.5"),
        (CONTINUOUS, "control-limit", {"period": 1, "limits": 3}, "from 0 to 2"),
        (TWO, "control-limit", {"period": 4}, "from 0.2 to 3"),
        (PLAN, "fixed-day", {"day": 1.5}, "a whole number"),
    ],
)
def test_bad_parameters_are_refused_with_the_cause(task, name, parameters, message):
    with pytest.raises(InputError, match=message):
        make_policy(load(task) if task else small_transport(), name, **parameters)


def test_a_limit_beyond_the_ages_that_are_counted_is_refused():
    problem = one_part({"distribution": "exponential", "scale": 50}, reliability=0.5)
    with pytest.raises(InputError, match="age stops counting"):
        make_policy(problem, "age", limits=30)
