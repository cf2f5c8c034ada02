"""A foreign zip acts as it did in training, or is refused."""

import shutil
from contextlib import nullcontext
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from sb3_contrib import ARS, QRDQN, TRPO, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

import maint_envs
from maint_agents import load_policy, train
from maint_agents.adapter import SB3VecEnv
from maint_baselines import export
from maint_envs import InputError
from maint_envs.wrappers import MaskInObservation
from support import CONTINUOUS, small_transport

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PROBLEM = small_transport()
OBSERVATIONS = export(PROBLEM).observations
MASKS = PROBLEM.dynamics.mask(PROBLEM.dynamics.view.recover(OBSERVATIONS))
# One state after another, so that the last observation lies a little above the mean.
LADDER = maint_envs.from_arrays([np.eye(8)[[1, 2, 3, 4, 5, 6, 7, 0]]] * 2, np.ones((8, 2)))


def single(problem=PROBLEM):
    return gym.make("Maint/Custom-v0", path=problem)


def vector(problem=PROBLEM, copies=2):
    return SB3VecEnv(gym.make_vec("Maint/Custom-v0", copies, path=problem))


def build(algorithm, env, network="MlpPolicy", seed=0, rollout=12):
    options = {"n_steps": rollout}
    if issubclass(algorithm, DQN | QRDQN):
        options = {"buffer_size": 100, "train_freq": rollout}
    elif not issubclass(algorithm, A2C):
        options["batch_size"] = rollout
    return algorithm(network, env, seed=seed, policy_kwargs={"net_arch": [8]}, **options)


def store(folder, model, statistics=None):
    model.save(folder / "model.zip")
    if statistics is not None:
        statistics.save(folder / "vecnormalize.pkl")
    return folder / "model.zip"


def assert_acts_as(path, model, inputs=OBSERVATIONS):
    masks = {"action_masks": MASKS == 1} if isinstance(model, MaskablePPO) else {}
    expected = model.predict(inputs, deterministic=True, **masks)[0]
    assert np.array_equal(load_policy(PROBLEM, path)(OBSERVATIONS, MASKS), expected)


@pytest.mark.parametrize("algorithm", [MaskablePPO, RecurrentPPO, PPO, A2C, DQN, QRDQN, TRPO])
def test_subclasses_keep_their_masks_and_memory(algorithm, tmp_path):
    name = "MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy"

    class Network(algorithm.policy_aliases[name]): ...

    class Learner(algorithm):
        def _setup_model(self):
            super()._setup_model()
            self.recurrent = self.maskable = False  # names that prove nothing

    model = build(Learner, single(), Network)
    path = store(tmp_path, model)
    assert_acts_as(path, model)
    assert hasattr(load_policy(PROBLEM, path), "reset") == (algorithm is RecurrentPPO)


def test_an_algorithm_that_we_cannot_load_is_named(tmp_path):
    with pytest.raises(InputError, match="ARSPolicy"):
        load_policy(PROBLEM, store(tmp_path, ARS("MlpPolicy", single())))


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (wrappers.NormalizeObservation, "normalised"),
        (lambda env: wrappers.RescaleObservation(env, np.float32(-1), np.float32(1)), "transform"),
        (lambda env: wrappers.RescaleObservation(env, np.float32(0), np.float32(0.5)), "transform"),
        (lambda env: wrappers.TransformObservation(env, lambda x: x - 2, None), "outside"),
        (lambda env: wrappers.DtypeObservation(env, np.int32), "transformed"),
        (lambda env: wrappers.FrameStackObservation(env, 2), "wrapper"),
        (lambda env: wrappers.FlattenObservation(MaskInObservation(env)), "wrapper"),
        (lambda env: VecFrameStack(vector(), 2), "wrapper"),
    ],
)
def test_changed_observations_are_refused(wrap, message, tmp_path):
    path = store(tmp_path, build(A2C, wrap(single())).learn(12))
    with pytest.raises(InputError, match=message):
        load_policy(PROBLEM, path)


def test_observations_that_the_problem_cannot_give_are_refused(tmp_path):
    env = wrappers.TransformObservation(single(), lambda x: 0.123 + x / 2, None)
    with pytest.raises(InputError, match="outside those that this problem can give"):
        load_policy(PROBLEM, store(tmp_path, build(A2C, env).learn(12)))


def test_a_zip_from_a_variant_is_refused_until_it_is_loaded_for_that(tmp_path):
    home = maint_envs.load(PROBLEM, reliability=0.5)
    model = build(A2C, vector(home, 8)).learn(96)
    with pytest.raises(InputError, match="for its own problem"):
        load_policy(PROBLEM, store(tmp_path, model))
    policy = load_policy(home, store(tmp_path, model)).for_problem(PROBLEM)
    expected = model.predict(home.encode(PROBLEM.decode(OBSERVATIONS)), deterministic=True)[0]
    assert np.array_equal(policy(OBSERVATIONS, MASKS), expected)


def test_continuous_observations_behind_vecnormalize_need_its_file(tmp_path):
    problem = maint_envs.load(CONTINUOUS)
    env = VecNormalize(vector(problem), norm_obs=False)
    model = build(A2C, env).learn(24)
    with pytest.raises(InputError, match="also if it has norm_obs=False"):
        load_policy(problem, store(tmp_path, model))
    assert load_policy(problem, store(tmp_path, model, env)).statistics is None


def test_statistics_do_not_excuse_a_wrapper_below_them(tmp_path):
    shifted = wrappers.TransformObservation(single(), lambda x: x - 2, None)
    env = VecNormalize(DummyVecEnv([lambda: shifted]))
    with pytest.raises(InputError, match="outside"):
        load_policy(PROBLEM, store(tmp_path, build(A2C, env).learn(12), env))


def test_the_mask_in_the_observation_is_given_to_the_model(tmp_path):
    model = build(MaskablePPO, MaskInObservation(single()), "MultiInputPolicy").learn(12)
    inputs = {"observations": OBSERVATIONS, "action_mask": MASKS.astype(np.float32)}
    assert_acts_as(store(tmp_path, model), model, inputs)


@pytest.mark.parametrize("algorithm", [A2C, DQN])
def test_normalised_observations_that_end_inside_the_unit_box(algorithm, tmp_path):
    env = VecNormalize(vector(LADDER, 1))
    model = build(algorithm, env).learn(12)
    assert 0 < model._last_obs.item() < 1
    with pytest.raises(InputError, match=r"vecnormalize\.pkl"):
        load_policy(LADDER, store(tmp_path, model))
    statistics = load_policy(LADDER, store(tmp_path, model, env)).statistics
    assert np.array_equal(statistics.obs_rms.mean, env.obs_rms.mean)


@pytest.mark.parametrize("algorithm", [A2C, DQN])
def test_statistics_from_another_training_are_never_applied(algorithm, tmp_path):
    env, other = VecNormalize(vector()), VecNormalize(vector())
    model = build(algorithm, env).learn(96)
    build(algorithm, other, seed=5).learn(96)
    for stale in (other, VecNormalize(vector(), norm_obs=False)):
        with pytest.raises(InputError, match="another training"):
            load_policy(PROBLEM, store(tmp_path, model, stale))
    (tmp_path / "vecnormalize.pkl").write_bytes(b"cut off")
    with pytest.raises(InputError, match="cannot load it"):
        load_policy(PROBLEM, tmp_path / "model.zip")


def test_a_stale_file_beside_a_plain_model_is_ignored(tmp_path):
    model = build(A2C, vector()).learn(24)
    with pytest.warns(UserWarning, match="is ignored"):
        assert_acts_as(store(tmp_path, model, VecNormalize(vector())), model)


@pytest.mark.parametrize("problem", [PROBLEM, maint_envs.load(CONTINUOUS)], ids=["grid", "real"])
@pytest.mark.parametrize("algorithm", [A2C, DQN])
def test_statistics_saved_at_a_checkpoint_or_after_evaluation(algorithm, problem, tmp_path):
    env = VecNormalize(vector(problem, 4))
    checkpoints = CheckpointCallback(20, tmp_path, "at", save_vecnormalize=True)
    model = build(algorithm, env).learn(96, checkpoints)
    (tmp_path / "at_vecnormalize_80_steps.pkl").rename(tmp_path / "vecnormalize.pkl")
    assert load_policy(problem, tmp_path / "at_80_steps.zip").statistics.norm_obs
    env.training = False
    env.reset()
    assert load_policy(problem, store(tmp_path, model, env)).statistics.norm_obs


@pytest.mark.parametrize("algorithm", [A2C, DQN])
def test_normalised_rewards_alone_need_no_statistics(algorithm, tmp_path):
    env = VecNormalize(vector(), norm_obs=False)
    model = build(algorithm, env).learn(24)
    assert_acts_as(store(tmp_path, model), model)
    assert_acts_as(store(tmp_path, model, env), model)


@pytest.mark.parametrize("algorithm", [A2C, DQN])
@pytest.mark.parametrize("norm_obs", [True, False])
def test_a_foreign_zip_saved_again_needs_its_statistics(algorithm, norm_obs, tmp_path):
    env = VecNormalize(vector(), norm_obs=norm_obs)
    model = build(algorithm, env).learn(24)
    again = algorithm.load(store(tmp_path, model), env=single())
    with pytest.raises(InputError, match="saved again"):
        load_policy(PROBLEM, store(tmp_path, again))
    with pytest.warns(UserWarning, match="count of its") if algorithm is A2C else nullcontext():
        assert_acts_as(store(tmp_path, again, env), model, env.normalize_obs(OBSERVATIONS))


def test_training_that_goes_on_behind_statistics_without_a_reset(tmp_path):
    path, env = store(tmp_path, build(A2C, vector()).learn(24)), VecNormalize(vector())
    env.reset()
    model = A2C.load(path, env=env, force_reset=False).learn(24, reset_num_timesteps=False)
    assert_acts_as(store(tmp_path, model, env), model, env.normalize_obs(OBSERVATIONS))


@pytest.mark.parametrize(("agent", "algorithm"), [("a2c", A2C), ("dqn", DQN)])
def test_our_zip_saved_again_acts_the_same_until_it_is_trained_further(agent, algorithm, tmp_path):
    policy = train(PROBLEM, agent, steps=16, envs=2)
    policy.save(tmp_path)
    shown = MaskInObservation if agent == "dqn" else lambda env: env
    env = VecNormalize(DummyVecEnv([lambda: shown(single())] * 2))
    again = algorithm.load(tmp_path / "model.zip", env=env)
    loaded = load_policy(PROBLEM, store(tmp_path, again))
    assert np.array_equal(loaded(OBSERVATIONS, MASKS), policy(OBSERVATIONS, MASKS))
    further = algorithm.load(store(tmp_path, again.learn(16)), env=shown(single()))
    with pytest.raises(InputError, match="saved again"):
        load_policy(PROBLEM, store(tmp_path, further))


def test_a_released_zip_saved_again_acts_the_same(tmp_path):
    (run,) = Path(__file__).parents[1].glob("stored/1/study/runs/maskable-ppo-*")
    problem = maint_envs.load(run / "problem.toml")
    again = MaskablePPO.load(shutil.copy(run / "model.zip", tmp_path), env=single(problem))
    observations = export(problem).observations
    masks = problem.dynamics.mask(problem.dynamics.view.recover(observations))
    expected = load_policy(problem, run)(observations, masks)
    assert np.array_equal(
        load_policy(problem, store(tmp_path, again))(observations, masks), expected
    )
