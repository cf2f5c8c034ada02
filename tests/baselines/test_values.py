"""Values of states and actions, against separate algebra and against the environment."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.vector import AutoresetMode

import maint_envs
from episodes import brute_force, random_arrays, total_costs
from maint_baselines import (
    RecordRegret,
    VectorRecordRegret,
    action_values,
    advise,
    export,
    make_policy,
    score,
    solve,
    values,
)
from maint_envs import InputError, from_arrays
from maint_envs.wrappers import MaskInObservation
from small import (
    EXPORTED,
    evaluate,
    inspected,
    on_a_lattice,
    optimise,
    small_bogie,
    small_fleet,
    two_pumps,
)
from structures import FIVE, first_components, tiger
from support import (
    BOGIE,
    CONTINUOUS,
    FLEET,
    GROUPING,
    INSPECTION,
    PLAN,
    TRANSPORT,
    TWO,
    small_transport,
)


def as_taken(problem, numbers):
    """An export's actions, as the environment takes them."""
    choices = problem.dynamics.choices
    rows = np.column_stack(np.unravel_index(numbers, choices.sizes))
    return rows if choices.has_parts else numbers


def leaning(problem):
    """A stochastic policy that depends on the observation."""
    choices, rng = problem.dynamics.choices, np.random.default_rng(0)
    slopes = rng.normal(size=(len(problem.observation_names), choices.width))

    def policy(observations, masks):
        weights = masks * np.exp(observations.astype(float) @ slopes)
        return weights / choices.totals(weights)

    return policy


def pair_chances(problem, arrays, policy):
    choices, taken = problem.dynamics.choices, as_taken(problem, arrays.action)
    masks = np.ones((len(arrays.observations), choices.width), np.int8)
    if not choices.has_parts:
        masks[:] = 0
        masks[arrays.state, arrays.action] = 1
    columns = taken.reshape(len(taken), -1) + choices.starts
    chances = policy(arrays.observations, masks)[arrays.state[:, None], columns].prod(axis=1)
    return np.where(np.isin(arrays.state, arrays.terminal), 1, chances)


def agree(problem, arrays, policy, expected):
    by_state, by_pair = expected
    close = {"abs": 1e-8 * np.abs(by_state).max()}
    assert values(problem, arrays.observations, policy) == pytest.approx(by_state, **close)
    observations, taken = arrays.observations[arrays.state], as_taken(problem, arrays.action)
    assert np.allclose(
        action_values(problem, observations, policy, taken), by_pair, 0, close["abs"]
    )
    if taken.ndim == 1:
        table = np.full((len(by_state), len(problem.action_names)), np.inf)
        table[arrays.state, arrays.action] = by_pair
        assert np.allclose(
            action_values(problem, arrays.observations, policy), table, 0, close["abs"]
        )


@pytest.mark.parametrize("name", EXPORTED)
def test_the_optimum_s_values_are_those_of_policy_iteration(name):
    problem = EXPORTED[name]()
    arrays = export(problem)
    agree(problem, arrays, "optimal", optimise(arrays))


@pytest.mark.parametrize("name", EXPORTED)
def test_a_stochastic_policy_s_values_solve_its_equations(name):
    problem = EXPORTED[name]()
    arrays, policy = export(problem), leaning(problem)
    agree(problem, arrays, policy, evaluate(arrays, pair_chances(problem, arrays, policy)))


@pytest.mark.parametrize("discount", [0.98, 1])
@pytest.mark.parametrize("failures", ["one-at-a-time", "independent"])
def test_a_lattice_gives_the_same(failures, discount, monkeypatch):
    problem = on_a_lattice(monkeypatch, failures, discount)
    assert type(solve(problem).policy).__name__ == "LatticePolicy"
    arrays, policy = export(problem), leaning(problem)
    agree(problem, arrays, "optimal", optimise(arrays))
    agree(problem, arrays, policy, evaluate(arrays, pair_chances(problem, arrays, policy)))

    # No new system reaches these: some parts are new at a decision, and others overdue.
    ages = np.random.default_rng(0).choice([0, 2, 4, 20], (4, 200))
    states = dict(zip(problem.observation_names, ages, strict=False))
    with pytest.warns(UserWarning, match="taken as"):
        observations = problem.encode(states)
    least = action_values(problem, observations).min(axis=1)
    assert values(problem, observations) == pytest.approx(least)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(60))
def test_episodes_with_loops_of_every_kind(seed):
    moves, cost = random_arrays(seed)
    states = len(cost)
    problem = from_arrays(moves, cost, terminal=[states - 1])
    observations = problem.encode({"state": np.arange(states)})
    first = total_costs(moves, cost, np.zeros(states, int))
    found = values(problem, observations, lambda rows, _: np.zeros(len(rows), int))
    is_given = ~np.isnan(found)  # none is, where a loop both pays and earns
    assert found[is_given] == pytest.approx(first[is_given])
    assert is_given.all() or (cost[:, 0].min() < 0 and not np.isfinite(first[~is_given]).any())
    least = brute_force(moves, cost)
    if np.isfinite(least).all() and solve(problem).proven:
        assert values(problem, observations) == pytest.approx(least)


@pytest.mark.parametrize("discount", [1, 0.999999, 0.5])
def test_states_that_the_start_never_reaches(discount):
    rng = np.random.default_rng(0)
    moves = np.tril(rng.random((3, 8, 8)), 1)
    moves[:, :4, 4:] = 0
    problem = from_arrays(
        moves / moves.sum(axis=2, keepdims=True), rng.random((8, 3)) * 1e-9, discount=discount
    )
    arrays = export(problem)
    agree(problem, arrays, "optimal", optimise(arrays))


@pytest.mark.parametrize(
    ("moves", "costs"),
    [
        ([[[0, 0.3, 0.7], [0, 1, 0], [0, 0, 1]]], [[0], [5], [1]]),
        # Two cycles with one rate, of which one is entered at its cheap step.
        (
            np.eye(5)[[[1, 2, 1, 4, 3], [3, 2, 1, 4, 3]]],
            [[0, 0], [0, 9], [10, 19], [10, 19], [0, 9]],
        ),
    ],
)
def test_no_relative_values_where_the_long_run_depends_on_the_state(moves, costs):
    problem = from_arrays(moves, costs)
    observations = problem.encode({"state": np.arange(len(costs))})
    for policy in "optimal", "minimal":
        with pytest.raises(InputError, match="long run"):
            values(problem, observations, policy)


def test_classes_with_unlike_rates_under_a_mild_discount():
    gamma = 0.999999
    problem = from_arrays([[[1, 0, 0], [0, 0, 1], [0, 1, 0]]], [[2], [0], [1]], discount=gamma)
    expected = np.array([2 * (1 + gamma), gamma, 1]) / (1 - gamma**2)
    assert values(problem, [[0], [0.5], [1]], "random") == pytest.approx(expected, rel=1e-9)


def visited(problem, copies=50, steps=6):
    """Observations of a random policy, with its actions."""
    envs = gym.make_vec("Maint/Custom-v0", copies, path=problem)
    (observations, info), rng = envs.reset(seed=0), np.random.default_rng(0)
    for _ in range(steps):
        weights = info["action_mask"] * np.where(info["action_mask"].cumsum(axis=1) == 1, 20, 1)
        actions = problem.dynamics.choices.sample(weights, rng)
        last = observations, actions
        observations, *_, info = envs.step(actions)
    return last


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the values are")
@pytest.mark.parametrize("policy", ["optimal", "minimal", leaning])
@pytest.mark.parametrize(
    "make", [small_fleet, small_bogie, lambda: inspected(failures="one-at-a-time")]
)
def test_an_action_s_value_is_what_the_environment_then_yields(make, policy):
    problem, copies = make(), 4000
    gain = score(problem, policy).cost * (problem.criterion == "average")
    envs = gym.make_vec("Maint/Custom-v0", copies, path=problem, details=True)
    observations, actions = visited(problem, copies=6)
    expected = action_values(problem, observations, policy, actions)
    for observation, action, value in zip(observations, actions, expected, strict=True):
        envs.reset(seed=1, options={"state": observation})
        following, rewards, *_, info = envs.step(np.tile(action, (copies, *[1] * action.ndim)))
        ahead = info["discount"] * values(problem, following, policy)
        sampled = -rewards - gain * info["duration"] + ahead
        assert abs(sampled.mean() - value) <= 4 * sampled.std() / copies**0.5 + 1e-4 * abs(value)


@pytest.mark.parametrize("make", [small_fleet, small_bogie, two_pumps])
def test_the_optimum_has_the_same_values_as_any_policy(make):
    problem = make()
    observations, actions = visited(problem)
    optimal = solve(problem).policy

    def by_its_chain(observations, masks):
        return optimal(observations, masks)

    for function, keys in (values, {}), (action_values, {"actions": actions}):
        expected = function(problem, observations, **keys)
        found = function(problem, observations, by_its_chain, **keys)
        assert found == pytest.approx(expected, abs=1e-7 * np.abs(expected).max())


def test_the_tiger_s_values_lie_just_below_the_known_ones():
    """Listening until one side leads by two is optimal, which has a closed form."""
    problem, right, gamma = tiger(), 0.85, 0.95
    lead = np.array([-2, -1, 0, 1, 2])
    left = right**lead / (right**lead + (1 - right) ** lead)
    up, moves = left * right + (1 - left) * (1 - right), np.zeros((5, 5))
    moves[[0, 4], 2] = 1
    moves[[1, 2, 3], [2, 3, 4]], moves[[1, 2, 3], [0, 1, 2]] = up[1:4], 1 - up[1:4]
    opening = 110 * left[0]
    exact = np.linalg.solve(np.eye(5) - gamma * moves, [opening, 11, 11, 11, opening])
    with pytest.warns(UserWarning, match="lower bound"):
        found = values(problem, np.column_stack([left, 1 - left]))
    assert (found <= exact * (1 + 1e-6)).all() and found == pytest.approx(exact, rel=1e-3)


@pytest.mark.slow
def test_nothing_is_left_at_a_horizon_and_bounds_are_warned_of():
    problem = first_components(FIVE, 2, horizon=8)
    first = problem.encode(
        {f"{name} level": 0 for name in problem.components} | {"decisions": [0, 8]}
    )
    with pytest.warns(UserWarning, match="lower bound"):
        at_start, at_the_end = values(problem, first)
    solution = solve(problem)
    assert at_the_end == 0 and solution.lower * (1 - 1e-6) <= at_start <= solution.upper

    for task, keys, cause in (
        (INSPECTION, {}, "lower bound"),
        (CONTINUOUS, {"max_steps": 2, "inspection_step": 1}, "grid"),
    ):
        problem = maint_envs.load(task, **keys)
        with pytest.warns(UserWarning) as warned:
            values(problem, visited(problem)[0])
        assert any(cause in str(warning.message) for warning in warned)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the optimum is only known")
def test_a_bracket_s_values_are_near_the_exact_ones():
    problem = maint_envs.load(TRANSPORT, failures="independent", discount=0.95, reliability=0)
    observations, _ = visited(problem, steps=30)
    exact = values(problem, observations)
    maint_envs.set_limits(states=20_000)
    with pytest.warns(UserWarning, match="estimates"):
        assert values(problem, observations) == pytest.approx(exact, rel=0.02)


def test_advice_is_a_difference_of_action_values():
    problem = small_transport()
    state = {"engine1 age": 3, "engine2 age": 6, "chassis age": 4.5, "wheels failed": True}
    row = action_values(problem, problem.encode(state))
    for _, action, extra_cost in advise(problem, state).actions:
        assert extra_cost == pytest.approx(row[action] - values(problem, problem.encode(state)))


def test_batches_of_any_shape_and_type():
    problem = small_transport()
    observations, actions = visited(problem, copies=6)
    expected = values(problem, observations)
    tensor = torch.tensor(observations, dtype=torch.float64, requires_grad=True)
    assert np.array_equal(values(problem, tensor.reshape(2, 3, -1)), expected.reshape(2, 3))
    assert values(problem, observations[0].tolist()) == expected[0]
    assert values(problem, observations[:0], "minimal").shape == (0,)
    assert action_values(problem, observations[:0]).shape == (0, 16)
    table = action_values(problem, observations)
    for taken in actions, np.zeros(6, np.uint8):
        found = action_values(problem, observations, actions=torch.tensor(taken))
        assert np.array_equal(found, table[np.arange(6), taken])


@pytest.mark.parametrize(
    ("task", "keys", "change", "cause"),
    [
        (TWO, {}, lambda rows: rows[:, :1], "shape"),
        (TWO, {}, lambda rows: rows - rows.mean(), "before any normalisation"),
        (TWO, {}, lambda rows: rows * np.nan, "never shows"),
        (TRANSPORT, {"interval": 2}, lambda rows: rows * 0.9, "never shows"),
        (INSPECTION, {"observation": "readings"}, None, "raw readings"),
        (FLEET, {}, None, "no optimal values"),
        (GROUPING, {}, None, "no values"),
    ],
)
def test_what_has_no_value_is_refused(task, keys, change, cause):
    problem = maint_envs.load(task, **keys)
    observations, _ = visited(problem, steps=2)
    with pytest.raises(InputError, match=cause):
        values(problem, change(observations) if change else observations)


def test_bad_actions_and_policies_are_refused():
    bogie, transport = maint_envs.load(BOGIE), small_transport()
    with pytest.raises(InputError, match="has parts"):
        action_values(bogie, visited(bogie)[0])
    observations, actions = visited(transport)
    for bad in actions[1:], actions + 16, actions / 2:
        with pytest.raises(InputError, match="one for each observation"):
            action_values(transport, observations, actions=bad)
    with pytest.raises(InputError, match="has memory"):
        values(transport, observations, "block")
    other = small_transport(interval=0.75)
    with pytest.raises(InputError, match="scale of a problem of its own"):
        values(transport, observations, lambda rows, _: other.decode(rows)["wheels age"] > 3)


# The recorded regret


@pytest.mark.parametrize("mode", [None, AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_regret_of_episodes_is_the_policy_s_excess(mode):
    keys = {"planning.max_days": 6}
    if mode:
        keys |= {"vectorization_mode": "sync", "vector_kwargs": {"autoreset_mode": mode}}
    envs = VectorRecordRegret(gym.make_vec(PLAN, 20, **keys))
    problem, rng = maint_envs.load(PLAN, **{"planning.max_days": 6}), np.random.default_rng(0)
    envs.reset(seed=0)
    episodes = sum(envs.step(rng.integers(2, size=20))[2].sum() for _ in range(400))
    excess = score(problem, lambda _, masks: np.full(masks.shape, 0.5)).excess
    assert envs.regret / episodes == pytest.approx(excess, rel=0.05)
    assert len(envs.regrets) == 400 and (np.diff(envs.regrets) >= 0).all()


def test_regret_is_hidden_and_counts_what_was_carried_out():
    problem = small_transport(discount=1)
    plain, recorded = (gym.make("Maint/Custom-v0", path=problem) for _ in range(2))
    recorded = RecordRegret(recorded)
    plain.reset(seed=0)
    observation, _ = recorded.reset(seed=0)
    assert recorded.regret == 0
    shown, masks = [], []
    for _ in range(300):
        shown.append(observation)
        masks.append(recorded.action_masks())
        observation, *rest, info = recorded.step(0)
        _, *expected, expected_info = plain.step(0)
        assert rest == expected and info.keys() == expected_info.keys()
    carried_out = make_policy(problem, "minimal")(np.array(shown), np.array(masks))
    losses = action_values(problem, shown, actions=carried_out) - values(problem, shown)
    assert recorded.regrets == pytest.approx(losses.cumsum()) and recorded.regret > 0
    assert gym.make(recorded.spec).regret == 0


def test_the_optimum_has_no_regret_where_actions_have_parts():
    problem = small_bogie()
    envs = VectorRecordRegret(gym.make_vec("Maint/Custom-v0", 8, path=problem, max_episode_steps=9))
    (observations, info), policy = envs.reset(seed=0), make_policy(problem, "optimal")
    for _ in range(30):
        observations, *_, info = envs.step(policy(observations, info["action_mask"]))
    assert envs.regret == pytest.approx(0, abs=1e-6)
    envs.step(np.ones((8, 3), int))
    envs.step(np.ones((8, 3), int))
    assert envs.regret > 100


def test_regret_needs_the_environment_s_own_observations():
    with pytest.raises(InputError, match="inside"):
        RecordRegret(MaskInObservation(gym.make(TWO)))
    for other in gym.make_vec("CartPole-v1", 2), gym.make_vec("CartPole-v1", 2, "sync"):
        with pytest.raises(InputError, match="one of our environments"):
            VectorRecordRegret(other)
