"""Our wrappers under every way in which Gymnasium restarts an ended copy."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

from maint_envs import InputError, from_arrays
from maint_envs.wrappers import MaskInObservation, VectorMaskInObservation, VectorRelativeReward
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


@pytest.mark.parametrize("dtype", [bool, "int8", np.float64])
def test_the_mask_wrappers_take_a_library_s_keys_and_type(dtype):
    layout = {"observation_key": "obs", "mask_key": "mask", "mask_dtype": dtype}
    task = {"path": SEESAW, "max_episode_steps": 1}
    env = MaskInObservation(gym.make("Maint/Custom-v0", **task), **layout)
    rebuilt = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert rebuilt.observation_space == env.observation_space
    same_step = {"autoreset_mode": AutoresetMode.SAME_STEP}
    envs = gym.make_vec("Maint/Custom-v0", 2, "sync", same_step, **task)
    envs = VectorMaskInObservation(envs, **layout)
    singles = [env.reset(seed=0)[0], env.step(0)[0]]
    first = envs.reset(seed=0)[0]
    second, *_, info = envs.step(np.zeros(2, int))
    singles.append(info["final_obs"][0])
    assert all(both in env.observation_space for both in singles)
    assert first in envs.observation_space and second in envs.observation_space
    for both in (*singles, first, second):
        assert both["mask"].dtype == dtype
        assert np.array_equal(both["mask"], masks_of(both["obs"]))


def test_the_default_layout_and_its_spec_are_as_released():
    env = MaskInObservation(gym.make("Maint/Custom-v0", path=SEESAW))
    assert env.spec.additional_wrappers[0].kwargs == {}
    assert list(env.observation_space) == ["action_mask", "observations"]
    assert env.observation_space["action_mask"] == gym.spaces.Box(0, 1, (2,), np.float32)


@pytest.mark.parametrize(
    "layout",
    [{"mask_key": "observations"}, {"mask_key": 1}, {"mask_dtype": "boolean"}, {"mask_dtype": str}],
)
def test_a_bad_layout_is_refused(layout):
    with pytest.raises(InputError, match=next(iter(layout))):
        MaskInObservation(gym.make("Maint/Custom-v0", path=SEESAW), **layout)
