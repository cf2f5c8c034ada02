"""States that a user describes: `encode`, and starting an episode in one."""

import gymnasium as gym
import numpy as np
import pytest

import maint_envs
from maint_envs import TASKS, InputError
from maint_envs.core import list_outcomes

TRANSPORT, GROUPING = "Maint/Transport-v0", "Maint/Grouping-v0"
AGES = {"engine1 age": 2, "engine2 age": 2, "chassis age": 2, "wheels age": 3}


def transport():
    return maint_envs.load(TRANSPORT, interval=1)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("task", sorted(set(TASKS) - {GROUPING}))
def test_encode_inverts_decode_and_reset_starts_there(task):
    envs, env = gym.make_vec(task, 32), gym.make(task, render_mode="ansi")
    problem, (observations, info) = envs.problem, envs.reset(seed=0)
    envs.action_space.seed(0)
    for _ in range(12):
        observations, _, ended, _, info = envs.step(envs.action_space.sample())
        assert problem.encode(problem.decode(observations)) == pytest.approx(observations, abs=1e-6)
    live = np.resize(np.flatnonzero(~ended), 32)
    again, new = envs.reset(options={"state": problem.decode(observations[live])})
    assert again == pytest.approx(observations[live], abs=1e-6)
    assert np.array_equal(new["action_mask"], info["action_mask"][live])
    envs.step(envs.action_space.sample())
    one, _ = env.reset(seed=0, options={"state": again[0]})
    assert one == pytest.approx(again[0], abs=1e-6)
    env.step(env.action_space.sample())
    assert env.render()


def test_ages_are_rounded_or_capped_and_say_so():
    problem = transport()
    with pytest.warns(UserWarning, match="wheels age 2.5 is taken as 3, the nearest multiple of 1"):
        rounded = problem.encode(AGES | {"wheels age": 2.5})
    assert np.array_equal(rounded, problem.encode({k.upper(): v for k, v in AGES.items()}))
    assert problem.decode(rounded) == dict.fromkeys(problem.observation_names, 0) | AGES
    with pytest.warns(UserWarning, match="wheels age 99 is taken as"):
        assert problem.encode(AGES | {"wheels age": 99}).max() == 1


@pytest.mark.parametrize(
    ("task", "state", "message"),
    [
        (TRANSPORT, {"wheels age": 3}, "needs a value for: engine1 age, engine2 age, chassis"),
        (TRANSPORT, AGES | {"wheel age": 3}, "Did you mean 'wheels age'"),
        (TRANSPORT, AGES | {"wheels age": -1}, "cannot be negative"),
        (TRANSPORT, AGES | {"wheels age": "old"}, "not a number"),
        (TRANSPORT, AGES | {"wheels age": np.nan}, "finite"),
        (TRANSPORT, AGES | {"wheels failed": 0.5}, "0 or 1"),
        (TRANSPORT, AGES | {"wheels failed": 1, "chassis failed": 1}, "at most one"),
        ("Maint/KOutOfFour-v0", {}, "needs a value for: c1 level, c2"),
        ("Maint/KOutOfFour-v0", {f"c{n} level 0": 0.5 for n in range(1, 5)}, "add up to 0.5"),
        ("Maint/PlanOrPostpone-v0", {"day": -4}, "must be from"),
        (GROUPING, {}, "cannot be given"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*is taken as")
def test_a_bad_state_is_refused_with_the_cause(task, state, message):
    with pytest.raises(InputError, match=message):
        maint_envs.load(task).encode(state)


LEVELS = {f"c{n} level": 0 for n in range(1, 5)}


@pytest.mark.parametrize(
    ("task", "state", "name", "right", "wrong"),
    [
        ("KOutOfFour", LEVELS | {"c1 level": 2}, "c1 failed", "yes", "no"),
        ("KOutOfFour", LEVELS, "c1 failed", "no", "yes"),
        ("TwoComponentContinuous", {"first wear": 1e6, "second wear": 0}, "first failed", 1, 0),
        ("TwoComponent", {"first wear": 0, "second wear": 0}, "first failed", 0, 1),
        ("PlanOrPostpone", {"day": 4, "bad readings": 1}, "bad share", 0.25, 0.75),
        ("PlanOrPostpone", {"day": 0}, "defect probability", 0.1, 0.9),
        ("PlanOrPostpone", {"day": 0, "failed": 1}, "planned", 0, 1),
    ],
)
@pytest.mark.filterwarnings("ignore:.*is taken as")
def test_an_entry_that_others_imply_must_agree_with_them(task, state, name, right, wrong):
    problem = maint_envs.load(f"Maint/{task}-v0")
    assert np.array_equal(problem.encode(state | {name: right}), problem.encode(state))
    with pytest.raises(InputError, match=f"{name} .*change one of them"):
        problem.encode(state | {name: wrong})


def test_what_a_problem_could_never_show_is_refused():
    frozen = maint_envs.load("Maint/PlanOrPostpone-v0", **{"planning.evidence": "frozen"})
    with pytest.raises(InputError, match="frozen evidence has no readings"):
        frozen.encode({"day": 3, "bad readings": 2})
    state = {f"c{n} level": 0 for n in range(2, 5)} | {"c1 level 0": 0.5, "c1 failed": 0.5}
    with pytest.raises(InputError, match="c1 failed: in this problem it is seen"):
        gym.make("Maint/KOutOfFour-v0", failures_seen=True).reset(options={"state": state})


def test_a_start_that_a_new_system_never_reaches_follows_the_model():
    problem, state = transport(), AGES | {"wheels age": 0}
    envs = gym.make_vec("Maint/Custom-v0", 20_000, path=problem)
    usual = envs.reset(seed=1)[0]
    observations, _ = envs.reset(seed=0, options={"state": state})
    following = envs.step(np.zeros(20_000, int))[0]
    dynamics = problem.dynamics
    exact = list_outcomes(dynamics.chance, dynamics.view.recover(observations[:1])[:, :-1])
    mean = exact.probabilities @ dynamics.view.observe(exact.states)
    assert following.mean(axis=0, dtype=float) == pytest.approx(mean, abs=2e-3)
    assert np.array_equal(envs.reset(seed=1)[0], usual)


@pytest.mark.parametrize("wheels", [0, 2])
def test_some_copies_start_anew_and_the_others_go_on(wheels):
    problem = transport()
    envs = gym.make_vec("Maint/Custom-v0", 2, path=problem, render_mode="ansi")
    envs.reset(seed=0)
    before, state = envs.step(np.zeros(2, int))[0], AGES | {"wheels age": wheels}
    after, _ = envs.reset(options={"state": state, "reset_mask": np.array([False, True])})
    assert np.array_equal(after, [before[0], problem.encode(state)])
    assert [text.count("\n") for text in envs.render()] == [4, 3]


def test_hidden_wear_is_drawn_as_it_is_among_systems_that_look_alike():
    envs = gym.make_vec("Maint/InspectionOnDemand-v0", 20_000)
    envs.reset(seed=0)
    for _ in range(2):
        observations = envs.step(np.zeros(20_000, int))[0]
    rows, first, counts = np.unique(observations, axis=0, return_index=True, return_counts=True)
    dynamics = envs.problem.dynamics

    def mean_wear(chosen):
        states = envs._simulator.unpack(envs._states)[chosen]
        return dynamics.conditions.wear[dynamics.places(states)].mean(axis=0)

    true = mean_wear((observations == rows[counts.argmax()]).all(axis=1))
    envs.reset(options={"state": envs.problem.decode(observations[first[counts.argmax()]])})
    assert true.min() > 1 and mean_wear(slice(None)) == pytest.approx(true, abs=0.02)


def test_many_problems_in_turn_are_decoded_without_building_them_again(monkeypatch):
    problems = [maint_envs.load("Maint/Transport-v0", interval=1 + n / 10) for n in range(9)]
    observation = np.full(8, 0.5, np.float32) * (np.arange(8) < 4)
    first = [problem.decode(observation) for problem in problems]
    monkeypatch.setattr(type(problems[0]), "build", None)
    for problem, values in zip(problems, first, strict=True):
        assert problem.decode(observation) == values
        assert len(problem.encode(values)) == len(problem.observation_names)
    monkeypatch.undo()
    edited = problems[0].model_copy(update={"interval": problems[5].interval})
    assert edited.decode(observation) == first[5] != first[0]
