"""The agents from Stable-Baselines3 and sb3-contrib."""

from pathlib import Path
from typing import Annotated, Any

import torch
from pydantic import Field
from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecNormalize

from maint_agents.adapter import SB3VecEnv
from maint_agents.agent import Agent, Settings, Trained, Watcher
from maint_agents.networks import Thermometer
from maint_agents.sb3_policy import MODEL_FILE, as_policy, load_zip
from maint_agents.training import learning_env, repeatable, step_discount
from maint_envs import Problem
from maint_envs.schema import Count, Fraction, Positive


class PPOSettings(Settings):
    """Named as in Stable-Baselines3. The learning rate and `ent_coef` fall linearly to zero."""

    learning_rate: Positive
    gamma: Fraction
    net_arch: list[Count]
    levels: Count
    n_steps: Annotated[int, Field(ge=2)]
    batch_size: Annotated[int, Field(ge=2)]
    n_epochs: Count
    gae_lambda: Fraction
    clip_range: Positive
    ent_coef: Annotated[float, Field(ge=0)]


class MaskablePPOAgent(Agent[PPOSettings]):
    schema = PPOSettings

    def train(self, problem: Problem, settings: PPOSettings, seed: int, watch: Watcher) -> Trained:
        options = settings.model_dump(exclude={"steps", "envs", "net_arch", "levels"})
        options["gamma"] = step_discount(problem, settings.gamma, seed)
        options["learning_rate"] = LinearSchedule(settings.learning_rate, 0.0, 1.0)
        network = {
            "net_arch": settings.net_arch,
            "activation_fn": torch.nn.ReLU,
            "features_extractor_class": Thermometer,
            "features_extractor_kwargs": {"levels": settings.levels},
            "optimizer_kwargs": {"eps": 1e-5, "fused": True},
        }
        # Only rewards are normalised, so the policy needs no statistics of its own.
        env = VecNormalize(
            SB3VecEnv(learning_env(problem, settings.envs)),
            norm_obs=False,
            clip_reward=float("inf"),
            gamma=options["gamma"],
        )
        with repeatable():
            model = MaskablePPO(
                "MlpPolicy", env, policy_kwargs=network, seed=seed, device="cpu", **options
            )
            model.learn(settings.steps, _Updates(settings, watch))
        return as_policy(model)

    def load(self, folder: Path, problem: Problem) -> Trained:
        return load_zip(folder / MODEL_FILE, problem)


class _Updates(BaseCallback):
    """Between updates, fades the entropy bonus and shows the policy to the watcher."""

    model: Any

    def __init__(self, settings: PPOSettings, watch: Watcher) -> None:
        super().__init__()
        self._settings, self._watch = settings, watch

    def _on_rollout_start(self) -> None:
        left = max(0.0, 1 - self.model.num_timesteps / self._settings.steps)
        self.model.ent_coef = self._settings.ent_coef * left
        self._watch(self.model.num_timesteps, as_policy(self.model))

    def _on_training_end(self) -> None:
        self._watch(self.model.num_timesteps, as_policy(self.model))

    def _on_step(self) -> bool:
        return True
