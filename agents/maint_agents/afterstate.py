"""A value network on afterstates.

The agent is told what each action does at once and what it costs. It learns from sampled steps
alone what follows, as the worth of the afterstate:

    W(u) = E[further cost - rate * weight + decay * min over a of (price(s, a) + W(after(s, a)))].

Targets are lambda-returns that add up one-step errors, so exploration does not bias them. The rate
is the one that makes those errors average zero; it serves both discounted and average costs.

Where an action has a choice for each of several parts, one network serves them all, and a system is
worth the sum of its parts. In training each part acts alone and pays a toll for work, which follows
the marginal shared cost at the parts' mean load. The policy then chooses for them jointly. So the
network does not depend on how many parts there are.
"""

from copy import copy, deepcopy
from itertools import pairwise
from pathlib import Path
from typing import Annotated, NamedTuple, cast

import numpy as np
import torch
from pydantic import Field
from torch import nn

from maint_agents.agent import Agent, Settings, Trained, Watcher
from maint_agents.experience import Experience, load_arrays, save_arrays
from maint_agents.networks import thermometer
from maint_agents.training import repeatable
from maint_envs import InputError, Problem
from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.core import Ensemble, Previews, ability
from maint_envs.files import Count, Fraction, Positive

_BLIND = "the observations do not tell what an action does and costs"
_LOAD_STEP, _TOLL_STEP = 0.2, 0.05  # an update's share in their running means


class AfterstateSettings(Settings):
    learning_rate: Positive
    net_arch: list[Count]
    levels: Count
    n_steps: Count
    batch_size: Count
    n_epochs: Count
    trace_decay: Fraction
    coolest: Positive
    hottest: Positive
    further_costs: bool
    averaging: Annotated[float, Field(gt=0, le=1)]


class Options(NamedTuple):
    """What is open to each part of some systems. `place` points into the arrays after it."""

    totals: Floats  # price plus worth, by part and option; infinite where masked
    place: Ints
    features: Array
    prices: Floats
    final: Bools


class AfterstatePolicy(Trained):
    """The feasible action with the least price plus learnt worth."""

    agent = "afterstate"

    def __init__(self, problem: Problem, widths: list[int], levels: int, scale: float) -> None:
        self.problem, self._dynamics = problem, problem.dynamics
        self._previews = _previews_of(problem)
        self.widths, self.levels, self.scale = widths, levels, scale
        layers: list[nn.Module] = []
        for before, after in pairwise([widths[0] * levels, *widths[1:], 1]):
            layers += [nn.Linear(before, after), nn.ReLU(inplace=True)]
        self.network = nn.Sequential(*layers[:-1])
        self._mixer = np.random.default_rng(0).random(widths[0])

    def __call__(self, observations: Array, masks: Array) -> Ints:
        with repeatable():
            totals = self.options(observations, masks).totals
        if not isinstance(self._dynamics, Ensemble):
            return totals.argmin(axis=1)
        return self._dynamics.choose(totals.reshape(len(masks), -1, totals.shape[1]))

    def worth(self, features: torch.Tensor) -> torch.Tensor:
        """In units of `scale`."""
        return self.network(thermometer(features, self.levels).sub_(0.5))[:, 0]

    def options(self, observations: Array, masks: Array) -> Options:
        rows, columns = np.nonzero(masks)
        preview = self._previews.preview(observations, rows, columns)
        # Many decisions share an afterstate, and a random projection tells them apart.
        keys = np.einsum("ij,j->i", preview.features, self._mixer)
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        with torch.no_grad():
            worth = self.worth(torch.from_numpy(preview.features[first]).float()).numpy()
        worth = self.scale * np.where(preview.final, 0, worth[which])
        choices, final = self._dynamics.choices, np.broadcast_to(preview.final, len(keys))
        shape = len(masks), len(choices.sizes), choices.sizes.max()
        totals, place = np.full(shape, np.inf), np.zeros(shape, np.intp)
        parts = choices.parts[columns]
        cells = (rows * shape[1] + parts) * shape[2] + columns - choices.starts[parts]
        totals.ravel()[cells], place.ravel()[cells] = preview.prices + worth, np.arange(len(keys))
        totals, place = totals.reshape(-1, shape[2]), place.reshape(-1, shape[2])
        return Options(totals, place, preview.features, preview.prices, final)

    def write(self, folder: Path) -> None:
        arrays = {name: tensor.numpy() for name, tensor in self.network.state_dict().items()}
        shape = {"widths": self.widths, "levels": self.levels, "scale": self.scale}
        save_arrays(folder, self.problem, arrays | shape)


class AfterstateLearning(Agent[AfterstateSettings]):
    schema = AfterstateSettings

    def misfit(self, problem: Problem) -> str | None:
        return None if ability(problem.dynamics, Previews) else _BLIND

    def train(
        self, problem: Problem, settings: AfterstateSettings, seed: int, watch: Watcher
    ) -> Trained:
        with repeatable():
            torch.manual_seed(seed)
            learner = _Learner(problem, settings, seed)
            stride = settings.envs * settings.n_steps
            watch(0, learner.policy)
            for taken in range(0, settings.steps, stride):
                done = taken / settings.steps
                learner.fit(*learner.collect(), done)
                watch(taken + stride, learner.policy)
        return learner.policy

    def load(self, file: Path, problem: Problem) -> Trained:
        arrays = load_arrays(file, problem)
        with repeatable():
            shape = (arrays.pop(name).tolist() for name in ("widths", "levels", "scale"))
            policy = AfterstatePolicy(problem, *shape)
        policy.network.load_state_dict({name: torch.tensor(own) for name, own in arrays.items()})
        return policy


class _Learner:
    def __init__(self, problem: Problem, settings: AfterstateSettings, seed: int) -> None:
        self._settings, self._episodic = settings, problem.dynamics.episodic
        self._experience = Experience(problem, settings.envs, seed)
        self._rng = np.random.default_rng([seed, 1])
        widths = [_width(problem), *settings.net_arch]
        self.policy = AfterstatePolicy(problem, widths, settings.levels, _spread(problem, seed))
        self._eager = copy(self.policy)
        self._eager.network = deepcopy(self.policy.network)
        self._optimiser = torch.optim.Adam(self._eager.network.parameters(), fused=True)
        self._load = self._toll = 0.0

    def collect(self) -> tuple[Array, Floats]:
        """Act by softmax; return the afterstates met and their targets."""
        settings, seen, policy = self._settings, self._experience, self.policy
        choices, busy = policy.problem.dynamics.choices, 0.0
        parts = len(choices.sizes)
        rows, steps, finals = np.arange(settings.envs * parts), [], []
        # Cool parts keep to what the policy meets; hot ones try the rest.
        heat = policy.scale * np.geomspace(settings.coolest, settings.hottest, len(rows))
        heat = heat.reshape(parts, -1).T.reshape(-1, 1)
        tolls = self._toll * (np.arange(choices.sizes.max()) != 0)
        options = policy.options(seen.observations, seen.masks)
        totals = options.totals + tolls
        for _ in range(settings.n_steps):
            odds = np.exp((totals.min(axis=1, keepdims=True) - totals) / heat).cumsum(axis=1)
            actions = (odds <= self._rng.random((len(rows), 1)) * odds[:, -1:]).sum(axis=1)
            place = options.place[rows, actions]
            features, price = options.features[place], options.prices[place]
            finals.append(options.final[place])
            worth = options.totals[rows, actions] - price
            busy += np.count_nonzero(actions) / (settings.envs * settings.n_steps)
            cost, *others = seen.step(actions.reshape(-1, *choices.shape))
            weight, decay, real = cast(list[Array], [own.repeat(parts) for own in others])
            options = policy.options(seen.observations, seen.masks)
            totals = options.totals + tolls
            further = (cost - price.reshape(-1, parts).sum(axis=1)).repeat(parts) / parts
            error = further * settings.further_costs + decay * totals.min(axis=1) - worth
            steps.append((features, worth, error, weight, decay, real))

        self._follow_load(busy)
        columns: list[Array] = [np.array(column) for column in zip(*steps, strict=True)]
        features, worth, errors, weight, decay, real = columns
        if not self._episodic and real.any():
            errors -= weight * errors[real].sum() / weight[real].sum()
            worth -= worth[real].mean()  # only differences matter, so keep them near zero
        errors *= real
        for step in reversed(range(len(errors) - 1)):
            errors[step] += settings.trace_decay * real[step] * decay[step] * errors[step + 1]
        real = real & ~np.array(finals)
        return features[real], (worth + errors)[real] / policy.scale

    def _follow_load(self, busy: float) -> None:
        dynamics = self.policy.problem.dynamics
        if not isinstance(dynamics, Ensemble):
            return
        marginal = np.diff(dynamics.shared_costs)
        self._load += _LOAD_STEP * (busy - self._load)
        self._toll += _TOLL_STEP * (marginal[min(int(self._load), len(marginal) - 1)] - self._toll)

    def fit(self, features: Array, targets: Floats, done: float) -> None:
        settings = self._settings
        self._optimiser.param_groups[0]["lr"] = settings.learning_rate * (1 - done)
        inputs, wanted = (torch.from_numpy(array).float() for array in (features, targets))
        for _ in range(settings.n_epochs if len(wanted) else 0):
            for batch in torch.randperm(len(wanted)).chunk(-(-len(wanted) // settings.batch_size)):
                loss = nn.functional.mse_loss(self._eager.worth(inputs[batch]), wanted[batch])
                self._optimiser.zero_grad()
                loss.backward()
                self._optimiser.step()
        # The policy follows slowly, as the least of many noisy values is biased downward.
        pairs = zip(self.policy.network.parameters(), self._eager.network.parameters(), strict=True)
        for slow, fast in pairs:
            slow.data.lerp_(fast.data, settings.averaging)


def _previews_of(problem: Problem) -> Previews:
    previews = ability(problem.dynamics, Previews)
    if previews is None:
        raise InputError(f"afterstate does not fit this problem: {_BLIND}")
    return previews


def _width(problem: Problem) -> int:
    """The number of features of an afterstate."""
    seen = Experience(problem, 1, 0)
    preview = _previews_of(problem).preview(seen.observations, *np.nonzero(seen.masks))
    return preview.features.shape[1]


def _spread(problem: Problem, seed: int) -> float:
    """The standard deviation of prices under random actions: the network's unit of cost."""
    seen, rng, prices = Experience(problem, 256, seed), np.random.default_rng([seed, 2]), []
    choices = problem.dynamics.choices
    rows = np.arange(256).repeat(len(choices.sizes))
    for _ in range(8):
        actions = choices.sample(seen.masks * 1.0, rng)
        columns = (actions.reshape(256, -1) + choices.starts).ravel()
        preview = _previews_of(problem).preview(seen.observations, rows, columns)
        prices.append(preview.prices[seen.step(actions).real[rows]])
    return float(np.concatenate(prices).std()) or 1.0
