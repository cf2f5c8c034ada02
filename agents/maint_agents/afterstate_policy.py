"""The policy of the `afterstate` agent: the least price plus learnt afterstate value."""

from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import nn

from maint_agents.agent import Trained
from maint_agents.networks import repeatable, thermometer
from maint_agents.scales import Scale
from maint_agents.storage import save_arrays
from maint_envs import InputError, Problem
from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.core import Ensemble, Preview

NO_PREVIEWS = "the observations do not tell what an action does and costs"


class Options(NamedTuple):
    """What is open to each part of some systems. A decision is one part's feasible option.

    Attributes:
        totals: (systems * parts, options) price plus afterstate value; infinite where masked.
        decision: (systems * parts, options) each option's row in the arrays below.
        features: (decisions, features) of the afterstate.
        prices: (decisions,)
        final: (decisions,) whether the decision ends the episode.
    """

    totals: Floats
    decision: Ints
    features: Array
    prices: Floats
    final: Bools


class AfterstatePolicy(Trained):
    """The feasible action with the least price plus learnt afterstate value.

    Args:
        widths: the number of an afterstate's features, then the size of each hidden layer.
        levels: the ramps that each feature is spread over.
        scale: the cost that is 1 to the network.
    """

    agent = "afterstate"

    def __init__(
        self,
        problem: Problem,
        widths: list[int],
        levels: int,
        scale: float,
        learnt_on: Scale | None = None,
    ) -> None:
        super().__init__(problem, learnt_on)
        self.widths, self.levels, self.scale = widths, levels, scale
        feature_count, *hidden = widths
        layers: list[nn.Module] = []
        for inputs, outputs in pairwise([feature_count * levels, *hidden, 1]):
            layers += [nn.Linear(inputs, outputs), nn.ReLU(inplace=True)]
        self.network = nn.Sequential(*layers[:-1])
        self._projection = np.random.default_rng(0).random(feature_count)

    def _set_problem(self, problem: Problem) -> None:
        """The previews are this problem's, so it is their features that are converted."""
        self._dynamics = problem.dynamics
        if not self._dynamics.has_previews:
            raise InputError(f"afterstate does not fit this problem: {NO_PREVIEWS}")
        super()._set_problem(problem)
        then, now = np.array(self.learnt_on.features), self._dynamics.feature_scale()
        if then.shape != now.shape:
            raise InputError("the policy learnt on afterstates with other columns")
        kinds = np.zeros(1, int)
        if isinstance(self._dynamics, Ensemble):
            kinds = np.argsort(self._dynamics.component_names).argsort()[self._dynamics.kind]
        self._is_converted = not np.array_equal(then, now)
        self._shift, self._gain = ((now[0] - then[0]) / then[1])[kinds], (now[1] / then[1])[kinds]

    def __call__(self, observations: Array, masks: Array) -> Ints:
        with repeatable():
            totals = self.options(observations, masks).totals
        if not isinstance(self._dynamics, Ensemble):
            return totals.argmin(axis=1)
        by_part = totals.reshape(len(masks), -1, totals.shape[1])
        return self._dynamics.choose(by_part)

    def scaled_values(self, features: torch.Tensor) -> torch.Tensor:
        """(afterstates,) the values of (afterstates, features), in units of `scale`."""
        centred = thermometer(features, self.levels).sub_(0.5)
        return self.network(centred)[:, 0]

    def options(self, observations: Array, masks: Array) -> Options:
        """Of the systems with (systems, entries) observations and (systems, columns) masks."""
        systems, columns = np.nonzero(masks)
        preview = self._dynamics.preview(observations, systems, columns)

        choices = self._dynamics.choices
        part_count, option_count = len(choices.sizes), choices.sizes.max()
        parts = choices.parts[columns]
        if self._is_converted:
            first, rest = np.split(preview.features, [self._gain.shape[1]], axis=1)
            first = self._shift[parts] + self._gain[parts] * first
            preview = preview._replace(features=np.hstack([first, rest]))
        rows = systems * part_count + parts
        cells = rows * option_count + columns - choices.starts[parts]

        shape = len(masks) * part_count, option_count
        totals, decision = np.full(shape, np.inf), np.zeros(shape, np.intp)
        totals.ravel()[cells] = preview.prices + self._afterstate_values(preview)
        decision.ravel()[cells] = np.arange(len(cells))
        final = np.broadcast_to(preview.final, len(cells))
        return Options(totals, decision, preview.features, preview.prices, final)

    def write(self, folder: Path) -> None:
        weights = {name: tensor.numpy() for name, tensor in self.network.state_dict().items()}
        layout = {"widths": self.widths, "levels": self.levels, "scale": self.scale}
        save_arrays(folder, self, weights | layout)

    @classmethod
    def from_arrays(cls, problem: Problem, learnt_on: Scale, **arrays: Array) -> Self:
        widths, levels, scale = (arrays.pop(key).tolist() for key in ("widths", "levels", "scale"))
        with repeatable():  # a new network draws random weights
            policy = cls(problem, widths, levels, scale, learnt_on)
        policy.network.load_state_dict({k: torch.tensor(array) for k, array in arrays.items()})
        return policy

    def _afterstate_values(self, preview: Preview) -> Array:
        """(decisions,) in units of cost; zero where the episode ends."""
        # Many decisions share an afterstate, and a random projection tells them apart.
        keys = np.einsum("ij,j->i", preview.features, self._projection)
        _, distinct, afterstate = np.unique(keys, return_index=True, return_inverse=True)
        features = torch.from_numpy(preview.features[distinct]).float()
        with torch.no_grad():
            values = self.scaled_values(features).numpy()
        return self.scale * np.where(preview.final, 0, values[afterstate])
