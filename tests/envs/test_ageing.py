"""Ages, counts, breakdowns and cracks, against a plain recursion and the physical system."""

import gymnasium as gym
import numpy as np
import pytest

import maint_envs
from maint_envs import InputError
from structures import FATIGUE, BeliefTree, ageing_keys, structure

THREE = FATIGUE[0]


def state_of(observation, count):
    rows = observation[:-1].astype(float).reshape(count, -1)
    return tuple((round(2 * row[0]), tuple(row[1:] / row[1:].sum())) for row in rows)


@pytest.mark.parametrize("formula", ["exact", "imp-marl"])
@pytest.mark.parametrize("seed", range(4))
def test_each_step_costs_and_leads_as_the_recursion_does(seed, formula):
    keys = ageing_keys(seed, 3, formula, horizon=12)
    tree, envs = BeliefTree(keys), gym.make_vec("Maint/Custom-v0", 9, path=structure(**keys))
    envs.action_space.seed(seed)
    states = [state_of(row, 3) for row in envs.reset(seed=seed)[0]]
    assert np.allclose(states[0][0][1], tree.start[0][1]) and states[0][0][0] == seed % 2
    states = [tree.start] * 9
    for _ in range(12):
        actions = envs.action_space.sample()
        observations, rewards, *_, info = envs.step(actions)
        assert info["part_costs"].sum(axis=1) + info["shared_cost"] == pytest.approx(-rewards)
        for copy, row in enumerate(observations):
            cost, outcomes = tree.step(states[copy], actions[copy])
            assert -rewards[copy] == pytest.approx(cost, rel=1e-9)
            seen = np.hstack([np.r_[age, belief] for age, belief in state_of(row, 3)])
            (states[copy],) = (
                state
                for _, state in outcomes
                if np.allclose(np.hstack([np.r_[a, b] for a, b in state]), seen, atol=1e-6)
            )


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_exact_breakdown_cost_counts_the_times_that_the_real_system_goes_down(seed):
    keys = ageing_keys(seed, 3, horizon=10, discount=1, working=2)
    part, rng, systems = keys["components"]["joint"], np.random.default_rng(0), 200_000
    repair, last = part["actions"]["repair"], len(part["new"]) - 1
    env = gym.make("Maint/Custom-v0", path=structure(**keys), details=True)
    env.reset(seed=0)

    def draw(rows):
        return (np.cumsum(rows, axis=-1)[..., :-1] < rng.random((systems, 1))).sum(axis=-1)

    levels, ages = np.array([draw(part["new"]) for _ in range(3)]), [part["age"]] * 3
    charged, breakdowns = 0.0, 0
    for step in range(10):
        actions, still = 2 * (np.arange(3) == step % 5), levels == last
        for n, repaired in enumerate(actions):
            if repaired and repair["effect"] == "renew":
                levels[n], ages[n], still[n] = draw(part["new"]), 0, False
            elif repaired:
                levels[n] = draw(np.array(repair["effect"])[levels[n]])
                still[n] &= levels[n] == last
            if not (repaired and repair["takes_step"]):
                levels[n] = draw(np.array(part["wear"][min(ages[n], 2)])[levels[n]])
                ages[n] += 1
        breakdowns += (((levels == last).sum(axis=0) > 1) & (still.sum(axis=0) < 2)).mean()
        charged += env.step(actions)[4]["split"]["breakdown"]
    assert charged / 200 == pytest.approx(breakdowns, rel=0.01)


@pytest.mark.parametrize(
    ("exponent", "log_rate", "sd"), [(3.5, -35.2, 0.5), (2, -25.6, 0.5), (1.5, -22.0, 0.0)]
)
def test_a_crack_s_matrices_are_those_of_sampled_cracks(exponent, log_rate, sd):
    keys = {"exponent": exponent, "log_rate": {"mean": log_rate, "sd": sd}, "levels": 12}
    keys = {f"components.joint.crack.{key}": value for key, value in keys.items()}
    part, rng = maint_envs.load(THREE, **keys).dynamics.components[0], np.random.default_rng(0)
    size, count = rng.exponential(1, 400_000), 400_000
    rate = np.exp(rng.normal(log_rate, sd, count)) * (rng.normal(70, 10, count)) ** exponent
    rate *= np.pi ** (exponent / 2) * 1e6
    edges, belief = np.geomspace(1e-4, 20, 11), part.start_beliefs[0, 1:]
    for age in range(20):
        before, power = np.digitize(size, edges), 1 - exponent / 2
        with np.errstate(divide="ignore"):
            grown = np.maximum(size**power + power * rate, 0) ** (1 / power) if power else None
        size = size * np.exp(rate) if grown is None else grown
        sampled = np.bincount(12 * before + np.digitize(size, edges), minlength=144) / count
        expected = (belief[:, None] * part.moves[age, 0]).ravel()
        assert (np.abs(sampled - expected) < 5 * np.sqrt(expected / count) + 1e-5).all()
        belief = belief @ part.moves[age, 0]
    assert belief[-1] > 0.01


def test_a_crack_does_not_depend_on_its_units():
    metres = {"first_size": 1e-3, "smallest_size": 1e-7, "critical_size": 0.02, "cycles": 1e6 / 12}
    metres["log_rate.mean"] = -35.2 + 0.75 * np.log(1000)
    keys = {f"components.joint.crack.{key}": value for key, value in metres.items()}
    keys |= {"interval": 12, "components.joint.actions.inspect.detection_size": 0.008}
    ours, other = (maint_envs.load(THREE, **each).dynamics.components[0] for each in ({}, keys))
    assert other.moves == pytest.approx(ours.moves, abs=1e-8)
    assert other.likelihoods == pytest.approx(ours.likelihoods)


def test_a_count_is_the_same_as_that_many_tables():
    keys = ageing_keys(0, 3, horizon=9)
    one = keys["components"]["joint"] | {"count": 1}
    tables = keys | {"components": {f"joint {n}": one for n in (1, 2, 3)}}
    runs = []
    for problem in (structure(**keys), structure(**tables)):
        envs = gym.make_vec("Maint/Custom-v0", 50, path=problem)
        envs.reset(seed=0), envs.action_space.seed(0)
        runs.append([np.c_[envs.step(envs.action_space.sample())[:2]] for _ in range(12)])
    assert np.array(runs[0]) == pytest.approx(np.array(runs[1]), rel=1e-6)


@pytest.mark.parametrize("levels_seen", [False, True])
def test_an_age_is_shown_and_given_in_the_problem_s_unit(levels_seen):
    keys = ageing_keys(0, interval=0.5, levels_seen=levels_seen)
    problem = structure(**keys)
    env = gym.make("Maint/Custom-v0", path=problem)
    state = {"joint 1 age": 0.5, "joint 1 level": 1, "joint 2 age": 1, "joint 2 level": 0}
    env.reset(seed=0, options={"state": state | {"decisions": 1}})
    shown = problem.decode(env.step(np.array([0, 2]))[0])
    assert (shown["joint 1 age"], shown["joint 2 age"], shown["joint 1 level 0"]) == (1, 0, 0)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("wear", [np.eye(3), np.eye(2)], r"wear \(age 1\).*2 entries.*3 levels"),
        ("wear", [np.eye(3), np.eye(3) / 2], r"wear.*row 0.*sums to 0\.5"),
        ("wear", [np.eye(3), np.eye(3)[[0, 1, 0]]], "must stay failed"),
        ("age", 1.5, "no multiple of the interval"),
        ("count", 20_000, "at most 10,000"),
        ("new", [1, 0], "new.*3 levels"),
        ("actions.inspect.detection_size", 3, "needs a `crack`"),
    ],
)
def test_bad_keys_are_refused(key, value, message):
    with pytest.raises(InputError, match=message):
        maint_envs.load(structure(**ageing_keys(0)), **{f"components.joint.{key}": value})


def test_a_crack_without_a_horizon_needs_its_ages():
    with pytest.raises(InputError, match=r"crack\.ages"):
        maint_envs.load(THREE, horizon=None)


def test_links_tell_the_members_of_two_counts_apart():
    weak, strong = ({"count": 2, "wear": [[1 - p, p], [0, 1]]} for p in (0.5, 0.1))
    links = [["in", "a 1"], ["a 1", "a 2"], ["a 2", "b 1"], ["a 2", "b 2"]]
    links += [["b 1", "out"], ["b 2", "out"]]
    first, second = (
        structure(components={"a": a, "b": b}, links=links)
        for a, b in [(weak, strong), (strong, weak)]
    )
    assert first.digest(as_task=True) != second.digest(as_task=True)
    assert first.dynamics.diagram.down(np.array([0.5, 0.5, 0.1, 0.1])) == pytest.approx(0.7525)
