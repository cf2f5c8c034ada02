"""Our wrappers under every way in which Gymnasium restarts an ended copy."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from maint_envs import from_arrays
from maint_envs.wrappers import VectorMaskInObservation, VectorRelativeReward
from support import TRANSPORT

# Two states in turn. Each has one action, and each costs 50 per unit of time.
SEESAW = from_arrays([[[0, 1], [1, 0]]] * 2, [[100, np.inf], [np.inf, 150]], duration=[2, 3])
STACKS = [("vector_entry_point", None)] + [
    (kind, mode) for kind in ("sync", "async") for mode in AutoresetMode
]


def masks_of(observations):
    return np.eye(2)[observations[..., 0].astype(int)]


@pytest.mark.parametrize(("kind", "mode"), STACKS)
def test_rewards_stay_centred_and_masks_fit_across_endings(kind, mode):
    options = {"autoreset_mode": mode} if mode else {}
    envs = gym.make_vec("Maint/Custom-v0", 2, kind, options, path=SEESAW, max_episode_steps=3)
    envs = VectorMaskInObservation(VectorRelativeReward(envs))
    envs.reset(seed=0)
    envs.step(np.zeros(2, int))
    restart, endings = np.array([True, False]), 0
    for _ in range(9):
        if restart.any():
            both, _ = envs.reset(options={"reset_mask": restart})
            assert np.array_equal(both["action_mask"], masks_of(both["observations"]))
        both, rewards, _, truncated, info = envs.step(np.zeros(2, int))
        assert rewards == pytest.approx([0, 0], abs=1e-9)
        assert np.array_equal(both["action_mask"], masks_of(both["observations"]))
        if mode == AutoresetMode.SAME_STEP:
            for copy in np.flatnonzero(truncated):
                assert info["final_obs"][copy] in envs.single_observation_space
                assert info["final_obs"][copy]["action_mask"].tolist() == [0, 1]
        restart = truncated & (mode == AutoresetMode.DISABLED)
        endings += truncated.sum()
    assert endings >= 4
    envs.close()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [None, "vector_entry_point", "sync"])
def test_an_unknown_option_of_reset_is_remarked(kind):
    env = gym.make_vec(TRANSPORT, 2, kind) if kind else gym.make(TRANSPORT)
    env.reset(options={})
    with pytest.warns(UserWarning, match="ignores the option 'state'"):
        env.reset(options={"state": 3})
    if kind:
        env.reset(options={"reset_mask": np.array([True, False])})
        with pytest.warns(UserWarning, match="ignores the option 'state':"):
            env.reset(options={"reset_mask": np.array([True, False]), "state": 3})


@pytest.mark.filterwarnings("error")
def test_no_step_limit_is_spelt_minus_one_and_none_is_remarked():
    def truncates(envs):
        envs.reset(seed=0)
        return [envs.step(np.zeros(1, int))[3][0] for _ in range(1000)][-1]

    assert truncates(gym.make_vec("Maint/Custom-v0", path=SEESAW))
    assert not truncates(gym.make_vec("Maint/Custom-v0", path=SEESAW, max_episode_steps=-1))
    with pytest.warns(UserWarning, match="in gym.make it means 1,000 steps"):
        assert not truncates(gym.make_vec("Maint/Custom-v0", path=SEESAW, max_episode_steps=None))
