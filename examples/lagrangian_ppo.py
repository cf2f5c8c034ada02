"""PPO under the limits of a discounted problem, for tasks with one choice a step.

    maint bench Maint/Compressor-v0 --agent lagrangian_ppo:learn
    maint run lagrangian_ppo_study.toml

The policy minimises cost + multipliers @ usage, while each multiplier rises as long as its limit is
broken. The *signals* are the cost and then the usage of each limit, and the critic values them all.
"""

from collections.abc import Callable

import gymnasium as gym
import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from maint_envs import InputError, Problem


class Ramps(nn.Module):
    """Spreads each entry of [0, 1] over several inputs, so that an age limit is easy to learn."""

    count = 16

    def forward(self, observations: Tensor) -> Tensor:
        ramps = self.count * observations[..., None] - torch.arange(self.count)
        return ramps.clamp(0, 1).flatten(-2)


def network(inputs: int, width: int, outputs: int) -> nn.Sequential:
    hidden = nn.Linear(Ramps.count * inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU()
    return nn.Sequential(Ramps(), *hidden, nn.Linear(width, outputs))


class Agent(nn.Module):
    def __init__(self, problem: Problem, width: int, signals: int) -> None:
        super().__init__()
        self.actor = network(len(problem.observation_names), width, len(problem.action_names))
        self.critic = network(len(problem.observation_names), width, signals)

    def distribution(self, observations: Tensor, masks: Tensor) -> torch.distributions.Categorical:
        logits = self.actor(observations).masked_fill(masks == 0, -1e9)
        return torch.distributions.Categorical(logits=logits, validate_args=False)

    @torch.no_grad()
    def forward(self, observations: ArrayLike, masks: ArrayLike) -> Tensor:
        """Probabilities: the likeliest actions alone may break a limit that the policy keeps."""
        return self.distribution(torch.as_tensor(observations), torch.as_tensor(masks)).probs


def learn(
    problem: Problem,
    *,
    seed: int,
    watch: Callable[..., None],
    steps: int = 3_000_000,
    copies: int = 512,  # of the environment, stepped together
    rollout: int = 24,  # steps of each copy between updates
    epochs: int = 2,
    batch_size: int = 1024,
    width: int = 64,
    learning_rate: float = 3e-3,
    multiplier_rate: float = 0.1,
    damping: float = 0.6,  # a multiplier also answers the present excess, so that it swings less
    margin: float = 0.03,  # aim this share below each limit, since usage is only estimated
    gae_lambda: float = 0.7,
    clip_range: float = 0.2,
    entropy_bonus: float = 0.1,
) -> Agent:
    torch.manual_seed(seed)
    envs = gym.make_vec("Maint/Custom-v0", copies, path=problem, details=True)
    limits = problem.at_most or {}
    if problem.criterion != "discounted" or min(limits.values(), default=0) <= 0:
        raise InputError("this learner needs a discounted problem with positive limits")
    if not isinstance(envs.single_action_space, gym.spaces.Discrete):
        raise InputError("this learner needs a Discrete action space")
    agent = Agent(problem, width, 1 + len(limits))
    optimiser = torch.optim.Adam(agent.parameters(), learning_rate, eps=1e-5)
    bounds, integrals = torch.tensor([*limits.values()]).float(), torch.zeros(len(limits))

    for steps_taken in range(0, steps, rollout * copies):
        # Usage counts from the start, so each rollout begins there. Tensors are (rollout, copies).
        observation, info = envs.reset(seed=None if steps_taken else seed)
        ended, transitions = np.zeros(copies, bool), []
        for _ in range(rollout):
            seen = torch.tensor(observation), torch.tensor(info["action_mask"])
            with torch.no_grad():
                choices = agent.distribution(*seen)
                action = choices.sample()
            counts = torch.tensor(~ended)  # the step after an episode's end only restarts that copy
            observation, reward, terminated, truncated, info = envs.step(action.numpy())
            ended = terminated | truncated
            signal = np.column_stack([-reward, *(info["usage"][name] for name in limits)])
            discount = info["discount"] * ~terminated  # `problem.discount` is per unit of time
            outcome = torch.tensor(signal).float(), torch.tensor(discount).float(), counts
            transitions.append((*seen, action, choices.log_prob(action), *outcome))
        columns = map(torch.stack, zip(*transitions, strict=True))
        observations, masks, actions, log_probs, signals, discounts, counted = columns

        # Generalised advantages of each signal, which the critic measures in `units`.
        if not steps_taken:
            weights = discounts.cumprod(dim=0)
            units = torch.cat([(weights * signals[..., 0]).sum(dim=0).mean().abs()[None], bounds])
        with torch.no_grad():
            values = units * agent.critic(
                torch.cat([observations, torch.tensor(observation)[None]])
            )
        errors = signals + discounts[..., None] * values[1:] - values[:-1]
        advantages = torch.zeros_like(errors)
        advantage = surprise = torch.zeros_like(errors[0])
        for step in reversed(range(rollout)):
            gamma, counts = discounts[step, :, None], counted[step, :, None]
            advantage = advantages[step] = (errors[step] + gamma * gae_lambda * advantage) * counts
            surprise = (errors[step] + gamma * surprise) * counts
        returns = (advantages + values[:-1]) / units
        totals = (values[0] + surprise).mean(dim=0)  # the critic supplies only what comes later

        # Move the multipliers, and then the policy. Its rate and bonus fall linearly to zero.
        remaining = 1 - steps_taken / steps
        excesses = (totals[1:] / bounds - (1 - margin)).clamp(-1, 1) * totals[0].abs() / bounds
        integrals = (integrals + multiplier_rate * excesses).clamp(min=0)
        multipliers = (integrals + damping * excesses).clamp(min=0)
        losses = advantages[..., 0] + advantages[..., 1:] @ multipliers
        losses = (losses - losses.mean()) / (losses.std() + 1e-8)
        optimiser.param_groups[0]["lr"] = learning_rate * remaining
        samples = counted.nonzero()
        for _ in range(epochs):
            for chunk in samples[torch.randperm(len(samples))].split(batch_size):
                batch = chunk.unbind(dim=1)  # the step and the copy of each sample
                choices = agent.distribution(observations[batch], masks[batch])
                ratio = (choices.log_prob(actions[batch]) - log_probs[batch]).exp()
                clipped = ratio.clamp(1 - clip_range, 1 + clip_range)
                loss = torch.max(ratio * losses[batch], clipped * losses[batch]).mean()
                loss += (agent.critic(observations[batch]) - returns[batch]).square().mean()
                loss -= entropy_bonus * remaining * choices.entropy().mean()
                optimiser.zero_grad()
                loss.backward()
                optimiser.step()

        figures = {f"multiplier of {name}": multipliers[n] for n, name in enumerate(limits)}
        watch(steps_taken + rollout * copies, agent, **figures)
    return agent
