"""Logged steps, against the environment, brute force and exact scores."""

from dataclasses import fields

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import maint_envs
from maint_baselines import collect, make_policy, score
from maint_envs import InputError, TooLargeError
from maint_envs.core import simulator_at
from support import BOGIE, FIVE, FLEET, GROUPING, PLAN, TRANSPORT, TWO, small_transport

# Two states. Action 0 costs 1 a step and action 1 costs 3.
TOY = maint_envs.from_arrays([[[0.5, 0.5]] * 2] * 2, [[1.0, 3.0]] * 2)


def episodes(data):
    ends = np.flatnonzero(data.terminated | data.truncated) + 1
    return np.split(np.arange(len(data)), ends[:-1])


def careless(problem):
    """Fixed probabilities that ignore the mask."""
    sizes = problem.dynamics.choices.sizes
    rng = np.random.default_rng(0)
    row = np.concatenate([rng.dirichlet(np.full(size, 3)) for size in sizes])
    return lambda observations, masks: np.tile(row, (len(masks), 1))


def idle(problem):
    shape = problem.dynamics.choices.shape
    return lambda observations, masks: np.zeros((len(masks), *shape), int)


def chance(problem, policy, data):
    """The policy's own probability of each logged action, if it heeds the mask."""
    answer, choices = policy(data.observations, data.masks), problem.dynamics.choices
    actions = data.actions.reshape(len(data), -1)
    if answer.dtype.kind != "f":
        return (answer.reshape(actions.shape) == actions).all(axis=1)
    return np.take_along_axis(answer, actions + choices.starts, axis=1).prod(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("task", maint_envs.TASKS)
def test_every_task_gives_whole_episodes_of_feasible_actions(task):
    problem, env = maint_envs.load(task), gym.make(task)
    data = collect(problem, "minimal", steps=1100, epsilon=0.5)
    assert {len(getattr(data, field.name)) for field in fields(data)} == {1100}
    assert data.observations.dtype == np.float32 and data.masks.dtype == np.int8
    assert env.action_space.contains(data.actions[0])
    assert not problem.dynamics.choices.masked(data.masks, data.actions).any()
    assert data.discounts == pytest.approx(problem.dynamics.discount**data.durations)
    minimal, random = (
        chance(problem, make_policy(problem, name), data) for name in ("minimal", "random")
    )
    assert data.probabilities == pytest.approx((minimal + random) / 2, rel=1e-9, abs=0)

    goes_on = ~(data.terminated | data.truncated)
    assert not goes_on[-1]
    assert (data.next_observations[goes_on] == data.observations[1:][goes_on[:-1]]).all()
    assert (data.next_masks[goes_on] == data.masks[1:][goes_on[:-1]]).all()
    assert data.terminated.any() == (problem.criterion == "total")
    for rows in episodes(data)[:-1]:
        if env.spec.max_episode_steps:
            assert data.truncated[rows[-1]] == (len(rows) == env.spec.max_episode_steps)
        else:
            times = data.durations[rows].cumsum().round(6)
            assert times[-2] < problem.episode_time <= times[-1]


@pytest.mark.parametrize("task", [TRANSPORT, TWO, BOGIE])
def test_rewards_and_durations_are_the_environment_s(task):
    """A reward may be random, so each step is tried until it goes the same way again."""
    data = collect(maint_envs.load(task), careless, steps=12)
    envs = gym.make_vec(task, 2000, strict=True)
    for row in range(len(data)):
        _, info = envs.reset(seed=row, options={"state": data.observations[row]})
        assert (info["action_mask"] == data.masks[row]).all()
        observations, rewards, *_, info = envs.step(data.actions[[row] * 2000])
        alike = (observations == data.next_observations[row]).all(axis=1)
        assert np.isclose(rewards[alike], data.rewards[row]).any()
        assert (info["duration"] == data.durations[row]).all()


@pytest.mark.slow
@pytest.mark.parametrize("rule", [careless, idle])
@pytest.mark.parametrize("task", [FIVE, TWO, BOGIE, FLEET])
def test_a_propensity_adds_up_every_proposal_that_leads_to_the_action(task, rule):
    problem = maint_envs.load(task)
    if task == FLEET:
        vehicles = {
            name: kind | {"count": 2} for name, kind in problem.model_dump()["vehicles"].items()
        }
        problem = maint_envs.load(task, vehicles=dict(list(vehicles.items())[:1]))
    data, choices = collect(problem, rule, steps=300, epsilon=0.25), problem.dynamics.choices
    proposals = np.array(list(np.ndindex(*choices.sizes)))
    answer = rule(problem)(data.observations[:1], data.masks[:1])[0]
    weights = answer[proposals + choices.starts].prod(1) if rule is careless else ~proposals.any(1)
    proposals = proposals.reshape(-1, *choices.shape)
    rng = np.random.default_rng(0)
    restricted = np.flatnonzero(~data.masks.all(axis=1))[:12]
    assert len(restricted) > 2
    for row in restricted:
        copies = data.observations[[row] * len(proposals)]
        simulator, states = simulator_at(problem.dynamics, copies, rng)
        taken = simulator.step(states, proposals, rng).actions
        leads_there = (taken == data.actions[row]).reshape(len(taken), -1).all(axis=1)
        feasible = (taken == proposals).reshape(len(taken), -1).all(axis=1).sum()
        expected = 0.75 * weights[leads_there].sum() + 0.25 / feasible
        assert data.probabilities[row] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("rule", [careless, idle])
@pytest.mark.parametrize("task", [TRANSPORT, BOGIE])
def test_actions_come_as_often_as_their_propensities_say(task, rule):
    """Both rules depend on the state only through its mask."""
    data = collect(maint_envs.load(task), rule, steps=100_000, epsilon=0.3)
    kinds = data.masks @ 2 ** np.arange(data.masks.shape[1])
    for kind in np.argsort(-np.bincount(kinds))[:3]:
        rows = np.flatnonzero(kinds == kind)
        _, first, counts = np.unique(data.actions[rows], True, False, True, axis=0)
        tests = map(
            stats.binomtest, counts, [len(rows)] * len(counts), data.probabilities[rows[first]]
        )
        assert min(test.pvalue for test in tests) > 1e-5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "horizon"),
    [(small_transport(), 5), (maint_envs.load(BOGIE), 3), (maint_envs.load(PLAN), None)],
    ids=["discounted", "average", "total"],
)
def test_importance_sampling_finds_the_exact_cost(problem, horizon):
    target = make_policy(problem, "random")
    data = collect(problem, careless, steps=1_000_000 if horizon else 20_000, epsilon=0.7)
    ratios = chance(problem, target, data) / data.probabilities
    estimates = []
    for rows in (rows[:horizon] for rows in episodes(data)[:-1]):
        discounts = np.r_[1, data.discounts[rows[:-1]]]
        estimates.append(-(ratios[rows] * discounts).cumprod() @ data.rewards[rows])
    exact = score(problem, target, horizon=horizon).cost
    assert abs(np.mean(estimates) - exact) < 3 * stats.sem(estimates) < 0.1 * exact


@pytest.mark.slow
def test_the_data_are_not_those_of_young_systems():
    problem = maint_envs.load(TWO, episode_time=2000)
    data = collect(problem, "random", steps=200_000)
    rate = -data.rewards.sum() / data.durations.sum()
    assert rate == pytest.approx(score(problem, "random").cost, rel=0.005)


def test_short_episodes_are_not_favoured():
    """Episodes last two steps on average, with a long tail. Even the first few must show it."""
    problem = maint_envs.load(PLAN)
    datas = [collect(problem, "random", steps=12, seed=seed) for seed in range(300)]
    ends = np.concatenate([data.terminated for data in datas])
    many = collect(problem, "random", steps=100_000).terminated.mean()
    assert stats.binomtest(ends.sum(), len(ends), many).pvalue > 1e-3


class Clock:
    """Takes action 1 at every third step of an episode, and insists on a steady batch."""

    def reset(self):
        self.steps = self.rows = 0

    def __call__(self, observations, masks):
        assert self.rows in (0, len(masks))
        self.steps, self.rows = self.steps + 1, len(masks)
        return np.full(len(masks), self.steps % 3 == 0)


@pytest.mark.parametrize("problem", [TOY, maint_envs.load(PLAN)], ids=["endless", "ending"])
def test_a_policy_with_memory_starts_each_episode_afresh(problem):
    data = collect(problem, Clock(), steps=2500, epsilon=0.2)
    planned = np.concatenate([np.arange(1, len(rows) + 1) % 3 == 0 for rows in episodes(data)])
    free = data.masks.all(axis=1)
    assert free.mean() > 0.9
    assert data.probabilities[free] == pytest.approx(
        np.where(data.actions == planned, 0.9, 0.1)[free]
    )


def test_a_policy_that_draws_its_own_actions_is_refused():
    rng = np.random.default_rng(0)

    def drawing(observations, masks):
        return rng.integers(2, size=len(masks))

    with pytest.raises(InputError, match="return those probabilities"):
        collect(TOY, drawing, steps=50)
    drawing.reset = lambda: None
    with pytest.raises(InputError, match="return those probabilities"):
        collect(TOY, drawing, steps=50)


def test_a_seed_fixes_the_data():
    problem = maint_envs.load(GROUPING)
    one, same, other = (collect(problem, "random", steps=30, seed=seed) for seed in (1, 1, 2))
    assert all(np.array_equal(column, vars(same)[name]) for name, column in vars(one).items())
    assert not np.array_equal(one.rewards, other.rewards)


@pytest.mark.parametrize(
    "bad",
    [{"steps": 0}, {"steps": 1.5}, {"epsilon": 1.1}, {"epsilon": np.nan}, {"seed": -1}],
    ids=str,
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        collect(TOY, "random", **{"steps": 5} | bad)


def test_more_steps_than_memory_holds_are_refused():
    with pytest.raises(TooLargeError, match="fewer steps"):
        collect(TOY, "random", steps=10**13)
