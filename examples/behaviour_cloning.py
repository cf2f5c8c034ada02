"""An offline learner in one file: behaviour cloning with masks, for tasks with one choice a step.

It learns which action the data took, and never reads a reward. offline_study.toml runs it.
"""

from collections.abc import Callable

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

    def logits(self, observations: Tensor, masks: Tensor) -> Tensor:
        ramps = (RAMPS * observations[..., None] - torch.arange(RAMPS)).clamp(0, 1)
        return self.network(ramps.flatten(1)).masked_fill(masks == 0, -torch.inf)

    @torch.no_grad()
    def forward(self, observations: ArrayLike, masks: ArrayLike) -> Tensor:
        """The policy that is scored: the likeliest action for each row of a batch."""
        return self.logits(torch.as_tensor(observations), torch.as_tensor(masks)).argmax(dim=1)


def learn(
    problem: Problem,
    *,
    seed: int,
    data: Transitions,
    watch: Callable[[int, Agent], None],
    steps: int = 500,  # updates
    batch_size: int = 256,
    width: int = 64,
    learning_rate: float = 1e-2,
) -> Agent:
    if data.actions.ndim > 1:
        raise ValueError("this learner needs a Discrete action space")
    torch.manual_seed(seed)
    agent = Agent(problem, width)
    optimiser = torch.optim.Adam(agent.parameters(), learning_rate, fused=True)
    observations, masks, actions = map(torch.tensor, (data.observations, data.masks, data.actions))

    for step in range(steps):
        watch(step, agent)
        rows = torch.randint(len(data), (batch_size,))
        logits = agent.logits(observations[rows], masks[rows])
        loss = nn.functional.cross_entropy(logits, actions[rows])
        optimiser.param_groups[0]["lr"] = learning_rate * (1 - step / steps)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    return agent
