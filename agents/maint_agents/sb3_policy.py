"""A Stable-Baselines3 model as a policy, and the loading of its zip."""

import io
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib import QRDQN, MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy
from sb3_contrib.qrdqn.policies import QRDQNPolicy
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize
from stable_baselines3.dqn.policies import DQNPolicy

from maint_agents.agent import ZIP_FILE, Trained
from maint_agents.masked_q import (
    MaskedDQN,
    MaskedDQNPolicy,
    MaskedQRDQN,
    MaskedQRDQNPolicy,
    MaskedThermometer,
)
from maint_agents.networks import Thermometer, repeatable
from maint_agents.normalisation import STATISTICS_FILE, find_statistics
from maint_agents.scales import Scale
from maint_agents.storage import problem_of_run, reading, stored_scale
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
_RAW_MARK, _SCALE = "raw_observations_since", "learnt_on"  # what we add to a model's attributes
NETWORK_SIZES = {"net_arch", "lstm_hidden_size", "n_quantiles"}


class SB3Policy(Trained):
    """The model's likeliest action, under the masks if the model can take them."""

    def __init__(
        self,
        model: BaseAlgorithm,
        problem: Problem,
        learnt_on: Scale,
        statistics: VecNormalize | None,
    ) -> None:
        super().__init__(problem, learnt_on)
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
        inputs: Any = self._convert(observations)
        if isinstance(self.model.observation_space, spaces.Dict):
            inputs = with_mask(inputs, masks)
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


def as_policy(
    model: BaseAlgorithm, problem: Problem, learnt_on: Scale, statistics: VecNormalize | None = None
) -> SB3Policy:
    kind = RecurrentPolicy if isinstance(model, RecurrentPPO) else SB3Policy
    return kind(model, problem, learnt_on, statistics)


def network_options(sizes: dict[str, Any], levels: int, masked: bool) -> dict[str, Any]:
    """Our agents' `policy_kwargs`. `masked` networks have the mask in their observations."""
    return {name: value for name, value in sizes.items() if name in NETWORK_SIZES} | {
        "activation_fn": torch.nn.ReLU,
        "features_extractor_class": MaskedThermometer if masked else Thermometer,
        "features_extractor_kwargs": {"levels": levels},
        "optimizer_class": torch.optim.Adam,
        "optimizer_kwargs": {"eps": 1e-5, "fused": True},
    }


def mark(model: Any, learnt_on: Scale) -> None:
    """Record that this training sees raw observations. Any later one has another start time."""
    vars(model).update({_RAW_MARK: model.start_time, _SCALE: learnt_on.model_dump_json()})


def read_zip(path: Path, problem: Problem) -> SB3Policy:
    """The policy of one of our agents, from its zip's plain values and weights alone."""
    if (policy := _read_ours(path, problem)) is None:
        raise InputError(
            f"{path}: not as one of our agents wrote it, so loading it would run code from it; "
            "if you trust it, name the zip itself in place of its folder"
        )
    return policy


def load_zip(path: Path, problem: Problem) -> SB3Policy:
    """Any zip. A foreign one is unpickled, with any statistics beside it, and so runs code."""
    path = path if path.exists() else path.with_name(f"{path.name}.zip")  # as in Stable-Baselines3
    if policy := _read_ours(path, problem):
        return policy
    home = problem_of_run(path) or problem
    with reading(path), repeatable():
        model = _algorithm(path).load(path, device="cpu")
        learnt_on = Scale.of(home)
        _check_spaces(model, problem, learnt_on.width(problem))
        return as_policy(model, problem, learnt_on, find_statistics(path, model, home))


def _read_ours(path: Path, problem: Problem) -> SB3Policy | None:
    """None if the zip is foreign, or was trained further.

    Beside each pickle, a zip has the object's attributes as text. They choose among our classes.
    """
    with reading(path), zipfile.ZipFile(path) as archive, repeatable():
        data = json.loads(archive.read("data"))
        stored, module = data["policy_kwargs"], data["policy_class"]["__module__"]
        masked, network = module == MaskedDQNPolicy.__module__, None
        for candidate in (*_BY_POLICY, ActorCriticPolicy):
            has_quantiles = issubclass(candidate, QRDQNPolicy)
            if (candidate.__module__, has_quantiles) == (module, "n_quantiles" in stored):
                network = candidate
        extractor = stored.get("features_extractor_kwargs")
        levels = extractor.get("levels", 0) if isinstance(extractor, dict) else 0
        options = network_options(stored, levels, masked)
        described = {key: str(value) for key, value in stored.items() if not key.startswith(":")}
        is_raw = _RAW_MARK not in data or data[_RAW_MARK] == data.get("start_time")
        is_raw &= _RAW_MARK in data or not path.with_name(STATISTICS_FILE).exists()
        if not (network and is_raw and described == {k: str(v) for k, v in options.items()}):
            return None

        learnt_on = stored_scale(path, data.get(_SCALE), problem, by_kind=False)
        algorithm: Any = _BY_POLICY.get(network, PPO if "clip_range" in data else A2C)
        model = algorithm(
            network, None, policy_kwargs=options, device="cpu", _init_setup_model=False
        )
        numbers = {key: value for key, value in data.items() if isinstance(value, int | float)}
        vars(model).update(
            {key: numbers[key] for key in (*vars(model), "n_envs") if key in numbers}
        )
        observed = spaces.Box(0.0, 1.0, (learnt_on.width(problem),), np.float32)
        actions = problem.dynamics.choices.space()
        model.observation_space = dict_space(observed, actions) if masked else observed
        model.action_space = actions
        policy = as_policy(model, problem, learnt_on)
        model._setup_model()
        mark(model, learnt_on)

        weights = torch.load(io.BytesIO(archive.read("policy.pth")), "cpu", weights_only=True)
        shapes = [{k: v.shape for k, v in w.items()} for w in (weights, model.policy.state_dict())]
        sizes = data["action_space"].get("nvec"), getattr(actions, "nvec", None)
        same_parts = _SCALE in data or str(sizes[0]).split() == str(sizes[1]).split()
        if shapes[0] != shapes[1] or not same_parts:
            raise InputError(f"its network does not fit: this problem has {observed}, {actions}")
        model.policy.load_state_dict(weights)
    return policy


def _algorithm(path: Path) -> type[BaseAlgorithm]:
    data = load_from_zip_file(path, device="cpu")[0] or {}
    if "policy_class" not in data:
        raise InputError("its policy's class is missing, or cannot be imported here")
    for policy_class, algorithm in _BY_POLICY.items():
        if issubclass(data["policy_class"], policy_class):
            return algorithm
    for attribute, algorithm in _BY_ATTRIBUTE.items():
        if attribute in data:
            return algorithm
    raise InputError(
        f"we cannot load the algorithm of its {data['policy_class'].__name__}; load it "
        "yourself, and score a function that calls it"
    )


def _check_spaces(model: BaseAlgorithm, problem: Problem, width: int) -> None:
    observed, actions = spaces.Box(0.0, 1.0, (width,), np.float32), problem.dynamics.choices.space()
    as_doubles = spaces.Box(0, 1, observed.shape, np.float64)
    fitting = observed, as_doubles, dict_space(observed, actions)
    if model.observation_space not in fitting or model.action_space != actions:
        raise InputError(
            f"trained on {model.observation_space} with {model.action_space}, but this problem has "
            f"{observed} with {actions}; if a wrapper normalised or transformed them, score a "
            "function that does the same and then calls the model"
        )
