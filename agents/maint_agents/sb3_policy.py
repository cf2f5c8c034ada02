"""A Stable-Baselines3 model as a policy, and the loading of its zip."""

from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces
from sb3_contrib import QRDQN, MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy
from sb3_contrib.qrdqn.policies import QRDQNPolicy
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize
from stable_baselines3.dqn.policies import DQNPolicy

from maint_agents.agent import ZIP_FILE, Trained
from maint_agents.masked_q import MaskedDQN, MaskedDQNPolicy, MaskedQRDQN, MaskedQRDQNPolicy
from maint_agents.normalisation import STATISTICS_FILE, find_statistics
from maint_agents.repeatability import repeatable
from maint_envs import InputError, Problem
from maint_envs.base import Array
from maint_envs.wrappers import dict_space, with_mask

# A zip names its policy's class, but not its algorithm. The class decides how it acts.
_BY_POLICY: dict[type, type[BaseAlgorithm]] = {
    MaskableActorCriticPolicy: MaskablePPO,
    RecurrentActorCriticPolicy: RecurrentPPO,
    MaskedQRDQNPolicy: MaskedQRDQN,
    MaskedDQNPolicy: MaskedDQN,
    QRDQNPolicy: QRDQN,
    DQNPolicy: DQN,
}
# The others take neither masks nor memory. Each has an attribute that those after it lack.
_BY_ATTRIBUTE: dict[str, type[BaseAlgorithm]] = {
    "clip_range": PPO,
    "gae_lambda": A2C,
    "exploration_rate": DQN,
}


class SB3Policy(Trained):
    """The model's likeliest action, under the masks if the model can take them."""

    def __init__(self, model: BaseAlgorithm, statistics: VecNormalize | None = None) -> None:
        self.model = model
        self.statistics = statistics

    def __call__(self, observations: Array, masks: Array) -> Any:
        masked = isinstance(self.model, MaskablePPO)
        options = {"action_masks": masks != 0} if masked else {}
        actions, _ = self._predict(observations, masks, **options)
        return actions

    def write(self, folder: Path) -> None:
        self.model.save(folder / ZIP_FILE)
        if self.statistics:
            self.statistics.save(str(folder / STATISTICS_FILE))

    def _predict(self, observations: Array, masks: Array, **options: Any) -> Any:
        """The actions, and the network's memory if it has one."""
        inputs: Any = observations
        if isinstance(self.model.observation_space, spaces.Dict):
            inputs = with_mask(observations, masks)
        if self.statistics:
            inputs = self.statistics.normalize_obs(inputs)
        was_training = self.model.policy.training
        with repeatable():
            prediction = self.model.predict(inputs, deterministic=True, **options)
        self.model.policy.set_training_mode(was_training)
        return prediction


class RecurrentPolicy(SB3Policy):
    """Carries the network's memory from one call to the next, row by row."""

    _memory: Any = None

    def reset(self) -> None:
        self._memory = None

    def __call__(self, observations: Array, masks: Array) -> Any:
        actions, self._memory = self._predict(observations, masks, state=self._memory)
        return actions


def as_policy(model: BaseAlgorithm, statistics: VecNormalize | None = None) -> SB3Policy:
    if isinstance(model, RecurrentPPO):
        return RecurrentPolicy(model, statistics)
    return SB3Policy(model, statistics)


def load_zip(path: Path, problem: Problem) -> SB3Policy:
    """This unpickles the zip, and any statistics beside it, and so runs code from them."""
    try:
        with repeatable():
            model = _algorithm(path).load(path, device="cpu")
    except InputError:
        raise
    except Exception as error:  # the zip's own code can raise anything
        raise InputError(f"{path}: not a model that Stable-Baselines3 can load: {error}") from None
    _check_spaces(path, model, problem)
    return as_policy(model, find_statistics(path, model, problem))


def _algorithm(path: Path) -> type[BaseAlgorithm]:
    data = load_from_zip_file(path, device="cpu")[0] or {}
    if "policy_class" not in data:
        raise InputError(f"{path}: its policy's class is missing, or cannot be imported here")
    for policy_class, algorithm in _BY_POLICY.items():
        if issubclass(data["policy_class"], policy_class):
            return algorithm
    for attribute, algorithm in _BY_ATTRIBUTE.items():
        if attribute in data:
            return algorithm
    raise InputError(
        f"{path}: we cannot load the algorithm of its {data['policy_class'].__name__}; load it "
        "yourself, and score a function that calls it"
    )


def _check_spaces(path: Path, model: BaseAlgorithm, problem: Problem) -> None:
    observed, actions = problem.dynamics.view.space(), problem.dynamics.choices.space()
    trained_on = model.observation_space
    if trained_on == dict_space(observed, actions) and model.action_space == actions:
        return
    remedy = "score a function that does what the wrapper did and then calls the model"
    if (trained_on.shape, model.action_space) != (observed.shape, actions):
        described = f"observations of shape {trained_on.shape}" if trained_on.shape else trained_on
        raise InputError(
            f"{path}: trained on {described} with {model.action_space}, but this problem has "
            f"{observed.shape} with {actions}; if a wrapper changed them, {remedy}"
        )
    if not _is_unit_box(trained_on):
        raise InputError(
            f"{path}: trained on {trained_on}, not this problem's {observed}, so a wrapper has "
            f"normalised or transformed its observations, and the zip does not keep how; {remedy}"
        )


def _is_unit_box(space: spaces.Space[Any]) -> bool:
    if not isinstance(space, spaces.Box) or space.dtype not in (np.float32, np.float64):
        return False
    return bool((space.low == 0).all() and (space.high == 1).all())
