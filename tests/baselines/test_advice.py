"""Advice, against plain value iteration that starts in the state that was asked about."""

import itertools
import warnings

import numpy as np
import pytest

import maint_envs
from maint_baselines import advise, registry, solve
from maint_envs import InputError, from_arrays
from maint_envs.core import list_outcomes, simulator_of
from properties.instances import INSTANCES, build, instance
from support import small_transport


def extra_costs(dynamics, state, rounds=1000):
    """By name, from dictionaries and relative value iteration."""
    numbers, states, decisions = {tuple(state): 0}, [state], []
    for number, row in enumerate(states):
        for action in np.flatnonzero(dynamics.mask(row[None])[0]):
            after = dynamics.act(row[None], np.array([action]))
            cost = dynamics.price(row[None], np.array([action])).sum()
            outcomes = list_outcomes(dynamics.chance, after)
            for following in outcomes.states:
                if numbers.setdefault(tuple(following), len(states)) == len(states):
                    states.append(following)
            targets = [numbers[tuple(following)] for following in outcomes.states]
            decay = dynamics.discount ** dynamics.duration(after)[0]
            decisions.append((number, action, cost, targets, decay * outcomes.probabilities))
    owners, actions, costs, targets, chances = zip(*decisions, strict=True)
    starts = np.cumsum([0, *map(len, targets)])[:-1]
    owners, targets, chances = np.array(owners), np.concatenate(targets), np.concatenate(chances)
    values = np.zeros(len(states))
    for _ in range(rounds):
        totals = costs + np.add.reduceat(chances * values[targets], starts)
        values = (values + np.minimum.reduceat(totals, owners.searchsorted(range(len(states))))) / 2
        values -= values[0]
    first = totals[owners == 0]
    return {dynamics.action_names[a]: q - first.min() for a, q in zip(actions, first, strict=False)}


def by_name(advice):
    return {action.name: action.extra_cost for action in advice.actions}


@pytest.mark.slow
@pytest.mark.parametrize(("discount", "large"), [(1, 0), (0.9, 0), (1, 10**9)])
@pytest.mark.parametrize("ages", [(3, 3, 3, 3), (1.5, 0, 6, 1.5), (4.5, 1.5, 1.5, 300)])
def test_extra_costs_in_usual_unreachable_and_overdue_states(ages, discount, large, monkeypatch):
    monkeypatch.setattr("maint_baselines.models.replacement.sizes.LARGE", large)
    registry._oracles.clear()
    problem = small_transport(discount=discount, interval=1.5, reliability=0.9)
    state = dict(zip(problem.observation_names, ages, strict=False))
    with warnings.catch_warnings(action="ignore"):
        advice, observation = advise(problem, state), problem.encode(state)
    expected = extra_costs(problem.dynamics, problem.dynamics.view.recover(observation[None])[0])
    assert by_name(advice) == pytest.approx(expected, abs=1e-4) and not advice.flags
    assert advice.best == min(expected, key=expected.get)
    assert sorted([*expected, *advice.masked]) == sorted(problem.action_names)
    assert len(advice.notes) == (300 in ages)
    registry._oracles.clear()


def test_masks_are_explained_and_the_work_adds_up_to_the_price():
    problem = small_transport()
    first, *others = problem.components
    state = {f"{name} age": 900 * (name == "wheels") for name in others} | {f"{first} failed": 1}
    with pytest.warns(UserWarning, match="wheels age 900 is taken as"):
        advice = advise(problem, state)
    assert advice.masked["do nothing"] == f"it leaves out {first}, which has failed"
    assert f"below the required {problem.reliability:g}" in advice.masked[f"replace {first}"]
    price = problem.portfolios.cost[advice.actions[0].action]
    assert sum(job.cost for job in advice.work) == pytest.approx(price)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [n for n in INSTANCES if "grouping" not in n and "target" not in n]
)
def test_every_model_advises_what_its_oracle_does(name):
    problem = build(instance(name, 0))
    simulator, rng = simulator_of(problem.dynamics), np.random.default_rng(0)
    with warnings.catch_warnings(action="ignore"):
        solution, states = solve(problem), simulator.reset(1, rng)
        for _ in range(8):
            observations, masks = simulator.observe(states), simulator.mask(states)
            advice = advise(problem, problem.decode(observations[0]))
            best = np.asarray(solution.policy(observations, masks))[0].tolist()
            (extra,) = (each.extra_cost for each in advice.actions if each.action == best)
            assert extra <= 1e-7 * abs(solution.cost) and not advice.notes
            step = simulator.step(states, problem.dynamics.choices.sample(1.0 * masks, rng), rng)
            states = simulator.reset(1, rng) if step.terminated[0] else step.states


def test_a_state_of_a_user_s_arrays_that_the_start_never_reaches():
    """State 2 may pay 5 to get to the free state 0, or 1 for each step in state 1."""
    transitions = np.eye(3)[[[0, 1, 0], [0, 1, 1]]]
    problem = from_arrays(transitions, [[0, 0], [1, 1], [5, 0]], discount=0.9, actions=["a", "b"])
    assert by_name(advise(problem, {"state": 2})) == pytest.approx({"a": 0, "b": 4})
    with pytest.raises(InputError, match="no state has these values; the nearest is state 2"):
        advise(problem, {"state": 7})


def test_where_the_long_run_cost_depends_on_the_action_extra_costs_are_withheld():
    transitions = np.eye(3)[[[1, 1, 2], [2, 1, 2]]]
    problem = from_arrays(transitions, [[0, 50], [2, 2], [1, 1]], actions=["dear", "cheap"])
    with warnings.catch_warnings(action="ignore"):
        advice = advise(problem, {"state": 0})
    assert by_name(advice) == {"cheap": 0, "dear": None} and "rough-values" in advice.flags


def test_episodes_with_loops_and_their_end():
    """Trying costs 1 and succeeds one time in four; calling for help costs 5."""
    transitions = [[[0.75, 0.25], [0, 1]], [[0, 1], [0, 1]]]
    problem = from_arrays(transitions, [[1, 5], [0, 0]], terminal=[1], actions=["try", "call"])
    assert by_name(advise(problem, {"state": 0})) == pytest.approx({"try": 0, "call": 1})
    with pytest.raises(InputError, match="has ended"):
        advise(problem, {"state": 1})


def structure(horizon, **keys):
    wear = [[0.7, 0.2, 0.1], [0, 0.6, 0.4], [0, 0, 1]]
    part = {"wear": wear, "actions": {"renew": {"cost": 3, "effect": "renew"}}}
    keys |= {"components": {"a": part, "b": part}, "working": 1, "outage_cost": 40}
    keys |= {"setup_cost": 1, "discount": 1, "horizon": horizon}
    return maint_envs.load("Maint/KOutOfFour-v0", **keys)


@pytest.mark.slow
def test_a_belief_that_the_problem_never_reaches():
    """Nothing is ever seen, so the optimum is the best fixed sequence of actions."""
    problem = structure(4)
    state = {"a level 1": 0.5, "a failed": 0.5, "b level": 1, "decisions": 1}
    dynamics, rng, totals = problem.dynamics, np.random.default_rng(0), {}
    for plan in itertools.product(itertools.product((0, 1), repeat=2), repeat=3):
        states, total = dynamics.place(problem.encode(state)[None], rng), 0
        for action in plan:
            step = dynamics.step(states, np.array([action]), rng)
            states, total = step.states, total + step.cost[0]
        totals[plan[0]] = min(total, totals.get(plan[0], np.inf))
    extra = {tuple(each.action): each.extra_cost for each in advise(problem, state).actions}
    assert extra == pytest.approx(
        {key: total - min(totals.values()) for key, total in totals.items()}
    )


@pytest.mark.slow
def test_a_fleet_with_free_bays_advises_each_vehicle_by_itself_even_if_overdue():
    keys = instance("fleet", 0) | {"surcharge": 0}
    fleet = build(keys)
    state, alone = {}, []
    with warnings.catch_warnings(action="ignore"):
        for name, part in zip(fleet.dynamics.view.part_names, fleet.dynamics.parts, strict=True):
            ages = {f"{component} age": 99 for component in part.component_names[:1]}
            ages |= {f"{component} age": 0 for component in part.component_names[1:]}
            state |= {f"{name} {entry}": age for entry, age in ages.items()}
            alone.append(
                {each.action: each.extra_cost for each in advise(part.problem, ages).actions}
            )
        actions = advise(fleet, state).actions
    assert len(actions) == np.prod([len(options) for options in alone])
    for _, action, extra in actions:
        parts = zip(alone, action, strict=True)
        assert extra == pytest.approx(sum(options[each] for options, each in parts), abs=1e-5)


@pytest.mark.parametrize(
    ("task", "keys", "cause"),
    [
        ("Grouping", {}, "gives no advice"),
        ("Fleet", {}, "a fleet this large"),
        ("Bogie", {"availability": 0.5}, "binds the whole program"),
    ],
)
def test_where_there_is_no_advice_it_says_why(task, keys, cause):
    with pytest.raises(InputError, match=cause):
        advise(maint_envs.load(f"Maint/{task}-v0", **keys), {})
