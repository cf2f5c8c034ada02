"""An offline learner in one file: conservative Q-learning, for tasks with one choice a step.

It is the discrete CQL of Kumar et al. (2020) with double Q-learning, masks, and each step's own
discount. offline_study.toml runs it. One equation serves all three criteria:

    Q(s, a) = reward - rate * time + discount * max Q(s', a')

The `rate` is learnt along with Q. Under the average criterion, `time` is the step's duration and
the rate is the reward per unit of time. Otherwise `time` is 1 - discount, so that the rate only
takes a large constant out of all values. A step that ends its episode has the discount 0.
"""

from collections.abc import Callable
from copy import deepcopy

import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from maint_baselines import Transitions
from maint_envs import Problem

RAMPS = 8  # inputs for each entry of [0, 1], so that an age limit is easy to learn


class Agent(nn.Module):
    def __init__(self, problem: Problem, width: int) -> None:
        super().__init__()
        inputs, outputs = RAMPS * len(problem.observation_names), len(problem.action_names)
        hidden = nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU()
        self.network = nn.Sequential(*hidden, nn.Linear(width, outputs))
        self.rate = nn.Parameter(torch.zeros(()))

    def values(self, observations: Tensor, masks: Tensor) -> Tensor:
        ramps = (RAMPS * observations[..., None] - torch.arange(RAMPS)).clamp(0, 1)
        return self.network(ramps.flatten(1)).masked_fill(masks == 0, -torch.inf)

    @torch.no_grad()
    def forward(self, observations: ArrayLike, masks: ArrayLike) -> Tensor:
        """The policy that is scored: the action of the highest value for each row of a batch."""
        return self.values(torch.as_tensor(observations), torch.as_tensor(masks)).argmax(dim=1)


def learn(
    problem: Problem,
    *,
    seed: int,
    data: Transitions,
    watch: Callable[[int, Agent], None],
    steps: int = 2000,  # updates
    batch_size: int = 256,
    width: int = 64,
    learning_rate: float = 1e-2,
    conservatism: float = 1.0,  # the weight of the penalty; at 0 this is double DQN
    target_interval: int = 100,  # updates
) -> Agent:
    if data.actions.ndim > 1:
        raise ValueError("this learner needs a Discrete action space")
    torch.manual_seed(seed)
    agent = Agent(problem, width)
    optimiser = torch.optim.Adam(agent.parameters(), learning_rate, fused=True)

    # The rate starts as the behaviour's own, and rewards are in units of their spread.
    discounts = data.discounts * ~data.terminated
    times = data.durations if problem.criterion == "average" else 1 - discounts
    times = times / (times.mean() or 1)
    rewards = data.rewards - data.rewards.mean() * times
    numbers = rewards / (rewards.std() or 1), times, discounts
    arrays = data.observations, data.masks, data.actions, data.next_observations, data.next_masks
    columns = [*map(torch.tensor, arrays), *(torch.tensor(each).float() for each in numbers)]

    for step in range(steps):
        watch(step, agent)
        if step % target_interval == 0:
            target = deepcopy(agent)
        rows = torch.randint(len(data), (batch_size,))
        observations, masks, actions, *following, reward, time, discount = (
            column[rows] for column in columns
        )
        with torch.no_grad():
            next_value = target.values(*following).gather(1, agent(*following)[:, None])[:, 0]
        values = agent.values(observations, masks)
        value = values.gather(1, actions[:, None])[:, 0]
        error = reward - agent.rate * time + discount * next_value - value
        # The penalty lowers the values of feasible actions that the data seldom took.
        penalty = values.logsumexp(dim=1) - value
        loss = (0.5 * error.square() + conservatism * penalty).mean()
        optimiser.param_groups[0]["lr"] = learning_rate * (1 - step / steps)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    return agent
