"""What every registered environment promises."""

import copy
import json
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common.env_checker import check_env as sb3_check_env

import maint_envs
from maint_envs.core.dynamics import carried_out
from maint_envs.problems import CUSTOM, FILES
from structures import STRUCTURES
from support import FIVE

IDS = sorted(name for name in gym.registry if name.startswith("Maint/"))


@pytest.fixture(params=IDS)
def task(request):
    return request.param


@pytest.fixture(params=[name for name in IDS if name not in STRUCTURES])
def masked_task(request):
    return request.param


def arguments(task):
    return {"path": str(FILES[FIVE])} if task == CUSTOM else {}


def make(task, **options):
    return gym.make(task, **arguments(task), **options)


def make_vec(task, copies, **options):
    return gym.make_vec(task, copies, **arguments(task), **options)


def play(env, steps, seed=0):
    """The results of unmasked random steps."""
    env.action_space.seed(seed)
    for _ in range(steps):
        result = env.step(env.action_space.sample())
        yield result
        if isinstance(env, gym.Env) and (result[2] or result[3]):
            env.reset()


def same(first, second):
    return data_equivalence(list(first), list(second), exact=True)


def idle(env):
    return np.zeros(env.action_space.shape, int)


def masked_action(env):
    """Play on until some action is masked, and return it."""
    env.reset(seed=0)
    env.action_space.seed(0)
    choices = env.unwrapped.problem.dynamics.choices
    for _ in range(3000):
        for action in (np.asarray(env.action_space.sample()) for _ in range(8)):
            if choices.masked(env.unwrapped.action_masks()[None], action[None])[0]:
                return action
        if any(env.step(idle(env))[2:4]):
            env.reset()
    raise AssertionError("no action was ever masked")


def as_carried_out(env, action):
    dynamics = env.unwrapped.problem.dynamics
    return carried_out(dynamics, env.unwrapped.action_masks()[None], action[None])[0]


def test_the_ids_are_the_tasks_and_custom():
    assert set(IDS) == {*maint_envs.TASKS, CUSTOM}


def test_a_module_prefix_registers_and_no_heavy_library_loads():
    code = (
        "import sys, gymnasium as gym; gym.make('maint_envs:Maint/Transport-v0').reset();"
        "assert not {'torch', 'numba', 'matplotlib'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.slow
def test_both_checkers_pass_without_a_warning(task):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make(task).unwrapped)
        sb3_check_env(make(task).unwrapped)


@pytest.mark.parametrize("copies", [None, 5])
@pytest.mark.slow
def test_one_seed_fixes_everything(task, copies):
    inspection = 2 * ("KOutOf" in task) + ("Fatigue" in task)  # left alone, they show no chance

    def run(seed):
        env = make_vec(task, copies) if copies else make(task)
        env.reset(seed=seed)
        results = []
        for _ in range(400):
            results.append(env.step(idle(env) + inspection))
            if not copies and any(results[-1][2:4]):
                results.append(env.reset())
        return results

    assert same(run(1), run(1))
    assert not same(run(1), run(2))


@pytest.mark.slow
def test_types_stay_the_same_from_reset_on(task):
    env = make(task)
    _, first = env.reset(seed=0)
    assert first["action_mask"].dtype == np.int8
    assert {type(first["cost"]), type(first["duration"])} == {float}
    for observation, reward, terminated, truncated, info in play(env, 300):
        assert observation in env.observation_space and observation.dtype == np.float32
        assert (type(reward), type(terminated), type(truncated)) == (float, bool, bool)
        assert {k: type(v) for k, v in info.items()} == {k: type(v) for k, v in first.items()}
        assert reward == -info["cost"]
        assert info["action_mask"].dtype == np.int8 and info["action_mask"].any()
        assert np.array_equal(info["action_mask"], env.get_wrapper_attr("action_masks")())


@pytest.mark.slow
def test_names_cover_observations_and_actions(task):
    env = make(task)
    observation, info = env.reset(seed=0)
    problem = env.unwrapped.problem
    assert tuple(problem.decode(observation)) == problem.observation_names
    assert len(set(problem.observation_names)) == len(observation)
    assert len(set(problem.action_names)) == len(info["action_mask"])


@pytest.mark.slow
def test_a_masked_action_is_replaced_and_flagged(masked_task):
    env = make(masked_task)
    action = masked_action(env)
    twin, feasible = copy.deepcopy(env), as_carried_out(env, action)
    replaced, chosen = env.step(action), twin.step(feasible)
    assert replaced[4]["substituted"] is True and chosen[4]["substituted"] is False
    assert same(replaced[:4], chosen[:4])


@pytest.mark.slow
def test_strict_mode_raises_and_loses_nothing(masked_task):
    env, lenient = make(masked_task), make(masked_task)
    action = masked_action(env)
    masked_action(lenient)
    env.unwrapped.strict = True
    with pytest.raises(maint_envs.InputError, match="masked"):
        env.step(action)
    feasible = as_carried_out(env, action)
    assert same(env.step(feasible), lenient.step(feasible))


@pytest.mark.parametrize("action", [-1, 10**6, 0.5, None])
@pytest.mark.slow
def test_an_action_outside_the_space_is_refused(task, action):
    env, envs = make(task).unwrapped, make_vec(task, 2)
    env.reset(seed=0)
    envs.reset(seed=0)
    with pytest.raises(maint_envs.InputError):
        env.step(action)
    with pytest.raises(maint_envs.InputError):
        envs.step(np.full(envs.action_space.shape, action))


@pytest.mark.parametrize("copies", [None, 3])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.slow
def test_a_copy_taken_mid_episode_continues_identically(task, copies, clone):
    env = make_vec(task, copies) if copies else make(task)
    env.reset(seed=0)
    list(play(env, 7))
    twin = clone(env)
    assert same(play(env, 200), play(twin, 200))


@pytest.mark.parametrize("copies", [None, 3])
@pytest.mark.slow
def test_returned_arrays_belong_to_the_caller(task, copies):
    env, twin = (
        make_vec(task, copies, max_episode_steps=9) if copies else make(task) for _ in "ab"
    )
    env.reset(seed=0)
    twin.reset(seed=0)
    kept, scribbled = list(play(env, 50)), []
    for result in play(twin, 50):
        scribbled.append(copy.deepcopy(result))
        for array in (*result[:4], *result[4].values()):
            if isinstance(array, np.ndarray):
                array[...] = 1
    assert same(kept, scribbled)


@pytest.mark.slow
def test_the_spec_survives_json(task):
    spec = make(task, strict=False).spec
    rebuilt = gym.make(gym.envs.registration.EnvSpec.from_json(spec.to_json()))
    assert json.loads(spec.to_json())["kwargs"]["strict"] is False
    assert same(rebuilt.reset(seed=3), gym.make(spec).reset(seed=3))


@pytest.mark.slow
def test_the_native_vector_env_matches_gymnasium_s_own(task):
    native = make_vec(task, 1, max_episode_steps=500)
    stock = make_vec(task, 1, max_episode_steps=500, vectorization_mode="sync")
    assert not isinstance(native, gym.vector.SyncVectorEnv)
    assert native.metadata["autoreset_mode"] == stock.metadata["autoreset_mode"]
    assert same(native.reset(seed=4), stock.reset(seed=4))
    for ours, theirs in zip(play(native, 500), play(stock, 500), strict=True):
        assert same(ours, theirs)
        if ours[2] or ours[3]:
            break
    else:
        raise AssertionError("the episode never ended")


@pytest.mark.slow
def test_the_vector_env_truncates_and_restarts_on_the_next_step(task):
    env = make_vec(task, 4, max_episode_steps=1)
    _, first = env.reset(seed=0)
    ended, restarted, again = play(env, 3)
    assert ended[3].all() and again[3].all()
    assert not any(array.any() for array in restarted[1:4])
    for result in (ended, restarted):
        assert {k: v.dtype for k, v in result[4].items()} == {k: v.dtype for k, v in first.items()}


@pytest.mark.slow
def test_a_reset_mask_restarts_only_the_chosen_copies(task):
    env = make_vec(task, 2, max_episode_steps=2)
    env.reset(seed=0)
    before = env.step(idle(env))[0]
    after, _ = env.reset(options={"reset_mask": np.array([True, False])})
    assert np.array_equal(before[1], after[1])
    assert env.step(idle(env))[3].tolist() == [False, True]


@pytest.mark.slow
def test_rendering(task):
    text, image, batch = (
        make(task, render_mode="ansi"),
        make(task, render_mode="rgb_array"),
        make_vec(task, 2, render_mode="ansi"),
    )
    frames = []
    for env in (text, image, batch):
        env.reset(seed=0)
        frames.append(env.render())
        env.step(idle(env))
        frames.append(env.render())
    assert frames[0] != frames[1] and isinstance(frames[1], str)
    assert frames[2].shape == frames[3].shape and frames[3].dtype == np.uint8
    assert not np.array_equal(frames[2], frames[3])
    assert [type(frame) for frame in frames[5]] == [str, str]


def test_an_unknown_keyword_is_refused(task):
    with pytest.raises(maint_envs.InputError, match="unknown key 'strikt'"):
        make(task, strikt=True)
