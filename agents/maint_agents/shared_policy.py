"""The networks of `shared-ppo`, which serve all parts of an action, and its policy.

Tensors are (parts, systems, ...). A part's *kind* is its type in a fleet, and else the part itself.
"""

import math
from itertools import pairwise
from pathlib import Path
from typing import Self

import numpy as np
import torch
from torch import Tensor, nn

from maint_agents.agent import Trained
from maint_agents.networks import repeatable, thermometer
from maint_agents.scales import Scale
from maint_agents.storage import save_arrays
from maint_envs import InputError, Problem
from maint_envs.base import Array, Ints, stack_padded

NO_PARTS = "it needs an action that has parts, and this problem has one choice for the whole system"
_MASKED = -1e9
_ROWS = 2**14  # of parts and systems, that are worked on at once
_CENTRE_STEP = 0.1


class Layout:
    """Cuts observations and masks into those of the parts, padded to the widest.

    Attributes:
        kinds: their names, sorted, so that a policy does not depend on the order of the file.
        kind: (parts,) each part's place among them.
    """

    def __init__(self, problem: Problem, levels: int, keys: int = 0) -> None:
        """Observations end in so many `keys` of the problem, which every part sees."""
        parts, choices = problem.dynamics.division(), problem.dynamics.choices
        if not choices.has_parts:
            raise InputError(f"shared-ppo does not fit this problem: {NO_PARTS}")
        self.kinds, kind = np.unique(
            [part.kind or part.name for part in parts], return_inverse=True
        )
        self.kind, self.levels = torch.from_numpy(kind), levels
        columns = np.split(np.arange(choices.width), choices.starts[1:])
        # Counted from 1, so that the padding reads a column of zeros before the others.
        own = len(problem.observation_names) - len(problem.dynamics.view.keys)
        entries = (np.r_[part.entries[part.entries < own], own : own + keys] for part in parts)
        self._entries = stack_padded([places[None] + 1 for places in entries])
        self._columns = stack_padded([options[None] + 1 for options in columns])
        self.widths = len(problem.observation_names), choices.width
        self.options: int = self._columns.shape[1]
        self.inputs: int = self._entries.shape[1] * levels + self.options

    def split(self, observations: Array, masks: Array) -> tuple[Tensor, Tensor]:
        """(parts, systems, inputs) for the networks, and (parts, systems, options) masks."""
        entries, feasible = _by_part(observations, self._entries), _by_part(masks, self._columns)
        inputs = torch.cat([thermometer(entries, self.levels), feasible], dim=2)
        return inputs.sub_(0.5), feasible > 0


def _by_part(rows: Array, places: Ints) -> Tensor:
    padded = np.zeros((len(rows), 1 + rows.shape[1]), np.float32)
    padded[:, 1:] = rows
    return torch.from_numpy(padded.take(places, axis=1).swapaxes(0, 1).copy())


class _PoolingLayer(nn.Module):
    """Linear in a part's own features, and in the mean of the other parts'.

    A mean over many parts hardly varies, so its distance from a running centre is magnified by the
    root of their number. That gain stays as in training when the system has another size.
    """

    gain: Tensor
    centre: Tensor

    def __init__(self, inputs: int, outputs: int, parts: int) -> None:
        super().__init__()
        self.own = nn.Linear(inputs, outputs)
        self.others = nn.Parameter(torch.zeros(outputs, inputs))
        self.register_buffer("gain", torch.tensor(math.sqrt(parts - 1)))
        self.register_buffer("centre", torch.zeros(inputs))

    def forward(self, features: Tensor) -> Tensor:
        # The others are all parts less the own, so the sum is multiplied only once for a system.
        parts = len(features)
        weight = self.others * (self.gain / (parts - 1) if parts > 1 else 0.0)
        pooled = nn.functional.linear(features.sum(dim=0) - (parts - 1) * self.centre, weight)
        return nn.functional.linear(features, self.own.weight - weight) + (pooled + self.own.bias)

    def recentre(self, features: Tensor) -> None:
        """Move the centre toward the mean of these features. The layer's outputs stay the same."""
        shift = _CENTRE_STEP * (features.mean(dim=(0, 1)) - self.centre)
        self.centre += shift
        self.own.bias.add_(self.gain * (self.others @ shift))


class PartNetwork(nn.Module):
    """A first layer for each kind of part, and then layers that all parts share."""

    def __init__(self, layout: Layout, hidden: list[int], outputs: int) -> None:
        super().__init__()
        reach = 2 / math.sqrt(layout.inputs)
        self.weight = nn.Parameter(
            torch.empty(len(layout.kinds), layout.inputs, hidden[0]).uniform_(-reach, reach)
        )
        self.bias = nn.Parameter(torch.zeros(len(layout.kinds), 1, hidden[0]))
        widths = pairwise([*hidden, outputs])
        *self._hidden, self.last = (_PoolingLayer(*pair, len(layout.kind)) for pair in widths)
        self.hidden = nn.ModuleList(self._hidden)
        with torch.no_grad():
            self.last.own.weight.mul_(0.01)
            self.last.own.bias.zero_()

    def forward(self, inputs: Tensor, kind: Tensor, recentre: bool = False) -> Tensor:
        """(parts, systems, outputs), for parts of these (parts,) kinds."""
        if len(self.weight) == 1:
            features = nn.functional.linear(inputs, self.weight[0].T, self.bias[0, 0])
        else:
            features = torch.baddbmm(self.bias[kind], inputs, self.weight[kind])
        for layer in (*self._hidden, self.last):
            features = features.relu_()
            if recentre:
                layer.recentre(features)
            features = layer(features)
        return features


class SharedPolicy(Trained):
    """Of each kind, as many parts get work as the network expects, and the likeliest ones.

    If ten like parts each work with chance 0.3, three do. By its likeliest option none would, and
    like parts could never get out of step. Option 0 is no work.
    """

    agent = "shared-ppo"

    def __init__(
        self, problem: Problem, hidden: list[int], levels: int, learnt_on: Scale | None = None
    ) -> None:
        self.hidden, self._levels = hidden, levels
        super().__init__(problem, learnt_on)
        self.network = PartNetwork(self.layout, hidden, self.layout.options)

    def _set_problem(self, problem: Problem) -> None:
        self.layout = Layout(problem, self._levels, len(self.learnt_on.keys))
        super()._set_problem(problem)

    def __call__(self, observations: Array, masks: Array) -> Ints:
        if (observations.shape[1], masks.shape[1]) != self.layout.widths:
            raise InputError(
                "this policy is for another problem; move a learnt one with `load_policy`"
            )
        observations = self._convert(observations)
        actions = np.empty((len(masks), len(self.layout.kind)), np.int64)
        systems = max(1, _ROWS // len(self.layout.kind))
        with repeatable(), torch.no_grad():
            for first in range(0, len(masks), systems):
                rows = slice(first, first + systems)
                logits = self.logits(*self.layout.split(observations[rows], masks[rows]))
                actions[rows] = self._share_out(logits.softmax(dim=2).numpy()).T
        return actions

    def logits(self, inputs: Tensor, feasible: Tensor) -> Tensor:
        """(parts, systems, options) from what `Layout.split` gives."""
        return torch.where(feasible, self.network(inputs, self.layout.kind), _MASKED)

    def _share_out(self, chances: Array) -> Ints:
        """(parts, systems) options from their (parts, systems, options) chances."""
        options = 1 + chances[..., 1:].argmax(axis=2)
        work_chances = 1 - chances[..., 0].astype(float)
        for kind in range(len(self.layout.kinds)):
            members = self.layout.kind.numpy() == kind
            ranks = np.argsort(-work_chances[members], axis=0, kind="stable").argsort(axis=0)
            options[members] *= ranks < work_chances[members].sum(axis=0).round()
        return options

    def write(self, folder: Path) -> None:
        weights = {name: tensor.numpy() for name, tensor in self.network.state_dict().items()}
        layout = {"kinds": self.layout.kinds, "widths": self.hidden, "levels": self.layout.levels}
        save_arrays(folder, self, weights | layout)

    @classmethod
    def from_arrays(cls, problem: Problem, learnt_on: Scale, **arrays: Array) -> Self:
        kinds, hidden, levels = (arrays.pop(key).tolist() for key in ("kinds", "widths", "levels"))
        if kinds != (named := Layout(problem, levels).kinds.tolist()):
            raise InputError(
                f"trained on parts named {', '.join(kinds)}, but this problem has "
                f"{', '.join(named)}"
            )
        with repeatable():  # a new network draws random weights
            policy = cls(problem, hidden, levels, learnt_on)
        policy.network.load_state_dict({k: torch.tensor(array) for k, array in arrays.items()})
        return policy
