"""The agents from Stable-Baselines3 and sb3-contrib."""

from pathlib import Path
from typing import Annotated, Any, TypeVar

import torch
from pydantic import Field
from sb3_contrib import QRDQN, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecNormalize

from maint_agents.adapter import SB3VecEnv
from maint_agents.agent import ZIP_FILE, Agent, Settings, Trained, Watcher, needs_discrete_actions
from maint_agents.environments import learning_env, step_discount
from maint_agents.networks import Thermometer
from maint_agents.normalisation import mark_raw
from maint_agents.repeatability import repeatable
from maint_agents.sb3_policy import as_policy, load_zip
from maint_envs import Problem
from maint_envs.files import Count, Fraction, Positive

AtLeastTwo = Annotated[int, Field(ge=2)]


class SB3Settings(Settings):
    """Named as in Stable-Baselines3. The learning rate and `ent_coef` fall linearly to zero."""

    learning_rate: Positive
    gamma: Fraction
    net_arch: list[Count]
    levels: Count


class A2CSettings(SB3Settings):
    n_steps: AtLeastTwo
    gae_lambda: Fraction
    ent_coef: Annotated[float, Field(ge=0)]


class PPOSettings(A2CSettings):
    batch_size: AtLeastTwo
    n_epochs: Count
    clip_range: Positive


class RecurrentSettings(PPOSettings):
    lstm_hidden_size: Count


class DQNSettings(SB3Settings):
    buffer_size: Count
    learning_starts: Count
    batch_size: Count
    train_freq: Count
    gradient_steps: Count
    target_update_interval: Count
    exploration_fraction: Annotated[float, Field(gt=0, le=1)]
    exploration_final_eps: Fraction


class QRDQNSettings(DQNSettings):
    n_quantiles: Count


S = TypeVar("S", bound=SB3Settings)
_NETWORK_SETTINGS = {"net_arch", "lstm_hidden_size", "n_quantiles"}


class SB3Agent(Agent[S]):
    algorithm: type[BaseAlgorithm]
    file = ZIP_FILE
    network = "MlpPolicy"
    fixed_options: tuple[tuple[str, Any], ...] = ()  # no setting changes these

    def misfit(self, problem: Problem) -> str | None:
        return needs_discrete_actions(problem) if issubclass(self.schema, DQNSettings) else None

    def train(self, problem: Problem, settings: S, seed: int, watch: Watcher) -> Trained:
        options = settings.model_dump(exclude={"steps", "envs", "levels", *_NETWORK_SETTINGS})
        options["gamma"] = step_discount(problem, settings.gamma, seed)
        options["learning_rate"] = LinearSchedule(settings.learning_rate, 0.0, 1.0)
        options["policy_kwargs"] = settings.model_dump(include=_NETWORK_SETTINGS) | {
            "activation_fn": torch.nn.ReLU,
            "features_extractor_class": Thermometer,
            "features_extractor_kwargs": {"levels": settings.levels},
            "optimizer_class": torch.optim.Adam,
            "optimizer_kwargs": {"eps": 1e-5, "fused": True},
        }
        # Only rewards are normalised, so the policy needs no statistics of its own.
        env = VecNormalize(
            SB3VecEnv(learning_env(problem, settings.envs)),
            norm_obs=False,
            clip_reward=float("inf"),
            gamma=options["gamma"],
        )
        options.update(self.fixed_options)
        with repeatable():
            model = self.algorithm(self.network, env, seed=seed, device="cpu", **options)
            model.learn(settings.steps, _Updates(settings, watch))
        return as_policy(model)

    def load(self, file: Path, problem: Problem) -> Trained:
        return load_zip(file, problem)


class MaskablePPOAgent(SB3Agent[PPOSettings]):
    algorithm, schema = MaskablePPO, PPOSettings


class PPOAgent(SB3Agent[PPOSettings]):
    algorithm, schema = PPO, PPOSettings


class RecurrentPPOAgent(SB3Agent[RecurrentSettings]):
    algorithm, schema = RecurrentPPO, RecurrentSettings
    network = "MlpLstmPolicy"


class A2CAgent(SB3Agent[A2CSettings]):
    algorithm, schema = A2C, A2CSettings
    fixed_options = (("normalize_advantage", True),)


class DQNAgent(SB3Agent[DQNSettings]):
    algorithm, schema = DQN, DQNSettings


class QRDQNAgent(SB3Agent[QRDQNSettings]):
    algorithm, schema = QRDQN, QRDQNSettings


class _Updates(BaseCallback):
    """Between updates, fades the entropy bonus and shows the policy to the watcher."""

    model: Any

    def __init__(self, settings: SB3Settings, watch: Watcher) -> None:
        super().__init__()
        self._settings, self._watch = settings, watch

    def _on_training_start(self) -> None:
        mark_raw(self.model)

    def _on_rollout_start(self) -> None:
        if isinstance(self._settings, A2CSettings):
            remaining = max(0.0, 1 - self.model.num_timesteps / self._settings.steps)
            self.model.ent_coef = self._settings.ent_coef * remaining
        self._watch(self.model.num_timesteps, as_policy(self.model))

    def _on_training_end(self) -> None:
        self._watch(self.model.num_timesteps, as_policy(self.model))

    def _on_step(self) -> bool:
        return True
