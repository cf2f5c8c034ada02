import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks

from maint_agents.adapter import SB3VecEnv
from maint_envs import InputError
from maint_envs.wrappers import VectorMaskInObservation
from support import FIVE, TRANSPORT, TWO


def test_an_episode_s_end_resets_in_the_same_step():
    env = SB3VecEnv(gym.make_vec(TRANSPORT, 3, max_episode_steps=6))
    env.seed(0)
    first, first_masks = env.reset(), get_action_masks(env)
    for _ in range(5):
        assert not env.step(np.zeros(3, int))[2].any()
    observations, _, ended, infos = env.step(np.zeros(3, int))
    assert ended.all() and all(info["TimeLimit.truncated"] for info in infos)
    assert np.array_equal(observations, first)
    assert np.array_equal(get_action_masks(env), first_masks)
    assert all(info["terminal_observation"].sum() > first[0].sum() for info in infos)
    assert env.step(np.ones(3, int))[1].tolist() == [-804] * 3


def test_maskable_ppo_never_takes_a_masked_action():
    env = SB3VecEnv(gym.make_vec(FIVE, 16, max_episode_steps=5, strict=True))
    model = MaskablePPO("MlpPolicy", env, n_steps=32, n_epochs=1, seed=0).learn(1024)
    assert model.num_timesteps == 1024


STACKS = [("vector_entry_point", None)] + [
    (kind, mode) for kind in ("sync", "async") for mode in AutoresetMode
]


def uneven(kind, mode, **options):
    """Three copies whose episodes end at different steps."""
    options |= {"autoreset_mode": mode} if mode else {}
    return gym.make_vec(TWO, 3, kind, options, episode_time=25)


@pytest.mark.parametrize(("kind", "mode"), STACKS)
def test_masks_endings_and_episode_statistics_over_any_vector_environment(kind, mode):
    if mode == AutoresetMode.SAME_STEP and gym.__version__ < "1.4":
        pytest.skip("Gymnasium's episode statistics drop the first step in this mode")
    env = SB3VecEnv(VectorMaskInObservation(vector.RecordEpisodeStatistics(uneven(kind, mode))))
    dynamics, rng = env.get_attr("problem")[0].dynamics, np.random.default_rng(0)
    assert not env.has_attr("nothing")
    env.seed(0)
    env.reset()
    returns, lengths, lone_endings, restarts = np.zeros(3), np.zeros(3), 0, 0
    for _ in range(60):
        both, rewards, ended, infos = env.step(rng.integers(60, size=3))
        masks = dynamics.mask(dynamics.view.recover(both["observations"]))
        assert np.array_equal(get_action_masks(env), masks)
        assert np.array_equal(both["action_mask"], masks)
        assert (rewards < 0).all()  # every inspection costs, so no step was spent on a reset
        returns, lengths = returns + rewards, lengths + 1
        assert ["episode" in info for info in infos] == ended.tolist()
        for copy in np.flatnonzero(ended):
            episode, last = infos[copy]["episode"], infos[copy]["terminal_observation"]
            assert (episode["r"], episode["l"]) == pytest.approx((returns[copy], lengths[copy]))
            assert last in env.observation_space
            last_state = dynamics.view.recover(last["observations"][None])
            assert np.array_equal(last["action_mask"], dynamics.mask(last_state)[0])
            restarts += not np.array_equal(last["observations"], both["observations"][copy])
            returns[copy] = lengths[copy] = 0
        lone_endings += ended.sum() == 1
    assert lone_endings > 3 and restarts > 3
    env.close()


@pytest.mark.parametrize("kind", ["vector_entry_point", "sync"])
def test_normalising_wrappers_count_each_step_once(kind):
    scaled = vector.NormalizeObservation(uneven(kind, None))
    scaled_rewards = vector.NormalizeReward(scaled, gamma=1)
    plain, wrapped = SB3VecEnv(uneven(kind, None)), SB3VecEnv(scaled_rewards)
    for env in (plain, wrapped):
        env.seed(0)
        env.reset()
    returns = np.zeros(3)
    for actions in np.random.default_rng(0).integers(60, size=(40, 3)):
        raw, rewards, ended, _ = plain.step(actions)
        moments = scaled.obs_rms
        observations = wrapped.step(actions)[0]
        expected = (raw - moments.mean) / np.sqrt(moments.var + 1e-8)
        assert observations == pytest.approx(expected, abs=1e-5)
        returns = (returns + rewards) * ~ended
        assert scaled_rewards.accumulated_reward == pytest.approx(returns, rel=1e-5)
    assert scaled.obs_rms.count == pytest.approx(3 * 41, abs=0.01)
    assert scaled.update_running_mean and "reset" not in vars(scaled)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_what_the_copies_own_wrappers_report_and_arrays_that_are_reused(mode):
    options = {"autoreset_mode": mode, "copy": False}
    recorded = [gym.wrappers.RecordEpisodeStatistics]
    copies = gym.make_vec(TRANSPORT, 2, "sync", options, recorded, max_episode_steps=3)
    env = SB3VecEnv(vector.DictInfoToList(copies))
    env.seed(0)
    first = env.reset()
    steps = [env.step(np.zeros(2, int)) for _ in range(3)]
    assert first.sum() < steps[0][0].sum() < steps[1][0].sum()
    for info in steps[2][3]:
        assert info["episode"].keys() == {"r", "l", "t"} and info["episode"]["l"] == 3
        assert info["terminal_observation"].sum() > first[0].sum()


def test_options_reach_the_environment():
    env = SB3VecEnv(gym.make_vec(TRANSPORT, 2))
    env.set_options({"state": 3})
    with pytest.warns(UserWarning, match="'state'"):
        env.reset()


def test_an_async_environment_that_would_drop_actions_is_refused():
    envs = uneven("async", AutoresetMode.NEXT_STEP, shared_memory=False)
    with pytest.raises(InputError, match="shared_memory=True"):
        SB3VecEnv(envs)
    envs.close()
