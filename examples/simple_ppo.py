"""A whole learner in one file: PPO with action masks, for tasks with one choice a step.

    maint train Maint/Transport-v0 --agent simple_ppo:learn --out runs/one
    maint run simple_ppo_study.toml

Copy it and change what you like. Only `learn` is required; `save` and `load` store the policy.
"""

from collections.abc import Callable
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from maint_envs import Problem
from maint_envs.wrappers import VectorRelativeReward


class Ramps(nn.Module):
    """Spreads each entry of [0, 1] over several inputs, so that an age limit is easy to learn."""

    count = 8

    def forward(self, observations: Tensor) -> Tensor:
        ramps = self.count * observations[..., None] - torch.arange(self.count)
        return ramps.clamp(0, 1).flatten(-2)


def network(inputs: int, width: int, outputs: int) -> nn.Sequential:
    hidden = nn.Linear(Ramps.count * inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU()
    return nn.Sequential(Ramps(), *hidden, nn.Linear(width, outputs))


class Agent(nn.Module):
    def __init__(self, problem: Problem, width: int) -> None:
        super().__init__()
        self.actor = network(len(problem.observation_names), width, len(problem.action_names))
        self.critic = network(len(problem.observation_names), width, 1)

    def distribution(self, observations: Tensor, masks: Tensor) -> torch.distributions.Categorical:
        logits = self.actor(observations).masked_fill(masks == 0, -1e9)
        return torch.distributions.Categorical(logits=logits, validate_args=False)

    def value(self, observations: Tensor) -> Tensor:
        return self.critic(observations).squeeze(-1)

    @torch.no_grad()
    def forward(self, observations: ArrayLike, masks: ArrayLike) -> Tensor:
        """The policy that is scored: the likeliest action for each row of a batch."""
        choices = self.distribution(torch.as_tensor(observations), torch.as_tensor(masks))
        return choices.logits.argmax(dim=1)

    def save(self, folder: Path) -> None:
        torch.save(self.state_dict(), folder / "weights.pt")


def load(folder: Path, problem: Problem) -> Agent:
    weights = torch.load(folder / "weights.pt", weights_only=True)
    agent = Agent(problem, width=len(weights["actor.1.bias"]))
    agent.load_state_dict(weights)
    return agent


def learn(
    problem: Problem,
    *,
    seed: int,
    watch: Callable[[int, Agent], None],
    steps: int = 600_000,
    copies: int = 256,  # of the environment, stepped together
    rollout: int = 32,  # steps of each copy between updates
    epochs: int = 4,
    batch_size: int = 512,
    width: int = 64,
    learning_rate: float = 2e-3,
    gamma: float = 0.98,
    gae_lambda: float = 0.9,
    clip_range: float = 0.2,
    entropy_bonus: float = 0.3,
) -> Agent:
    torch.manual_seed(seed)
    # Rewards net of the recent cost rate, so that steps of any duration compare fairly.
    envs = VectorRelativeReward(gym.make_vec("Maint/Custom-v0", copies, path=problem))
    if not isinstance(envs.single_action_space, gym.spaces.Discrete):
        raise ValueError("this learner needs a Discrete action space")
    agent = Agent(problem, width)
    optimiser = torch.optim.Adam(agent.parameters(), learning_rate, eps=1e-5)

    observation, info = envs.reset(seed=seed)
    ended = np.zeros(copies, bool)
    steps_taken, reward_scale = 0, 0.0
    watch(0, agent)
    while steps_taken < steps:
        # Collect a rollout. Each tensor is (rollout, copies, ...).
        transitions = []
        for _ in range(rollout):
            seen = torch.tensor(observation), torch.tensor(info["action_mask"])
            with torch.no_grad():
                choices = agent.distribution(*seen)
                action = choices.sample()
            counts = ~ended  # the step after an episode's end only restarts that copy
            observation, reward, terminated, truncated, info = envs.step(action.numpy())
            ended = terminated | truncated
            outcome = map(torch.tensor, (reward.astype(np.float32), terminated, counts))
            transitions.append((*seen, action, choices.log_prob(action), *outcome))
        columns = map(torch.stack, zip(*transitions, strict=True))
        observations, masks, actions, log_probs, rewards, terminals, counted = columns

        # Generalised advantage estimates, in units of the first rewards that vary.
        reward_scale = reward_scale or 3 * float(rewards.std())
        with torch.no_grad():
            values = agent.value(torch.cat([observations, torch.tensor(observation)[None]]))
        errors = rewards / (reward_scale or 1) + gamma * values[1:] * ~terminals - values[:-1]
        advantages, advantage = torch.zeros_like(errors), torch.zeros(copies)
        for step in reversed(range(rollout)):
            advantage = (errors[step] + gamma * gae_lambda * advantage) * counted[step]
            advantages[step] = advantage
        returns = advantages + values[:-1]
        advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)

        # Update. The learning rate and the entropy bonus fall linearly to zero.
        remaining = 1 - steps_taken / steps
        optimiser.param_groups[0]["lr"] = learning_rate * remaining
        samples = counted.nonzero()
        for _ in range(epochs):
            for chunk in samples[torch.randperm(len(samples))].split(batch_size):
                batch = chunk.unbind(dim=1)  # the step and the copy of each sample
                choices = agent.distribution(observations[batch], masks[batch])
                ratio = (choices.log_prob(actions[batch]) - log_probs[batch]).exp()
                clipped = ratio.clamp(1 - clip_range, 1 + clip_range)
                gain = torch.min(ratio * advantages[batch], clipped * advantages[batch]).mean()
                value_loss = (agent.value(observations[batch]) - returns[batch]).square().mean()
                entropy = choices.entropy().mean()
                loss = -gain + 0.5 * value_loss - entropy_bonus * remaining * entropy
                optimiser.zero_grad()
                loss.backward()
                nn.utils.clip_grad_norm_(agent.parameters(), 0.5)
                optimiser.step()

        steps_taken += rollout * copies
        watch(steps_taken, agent)
    return agent
