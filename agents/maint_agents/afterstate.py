"""The training of a value network on afterstates.

The agent is told what each action does at once and what it costs. It learns from sampled steps
alone what follows, as the value of the afterstate:

    W(u) = E[further cost - rate * weight
             + step_discount * min over a of (price(s, a) + W(after(s, a)))].

Targets are lambda-returns that add up one-step errors, so exploration does not bias them. The rate
is the one that makes those errors average zero; it serves both discounted and average costs.

Where an action has a choice for each of several parts, one network serves them all, and a system's
value is the sum of its parts' values. In training each part acts alone and pays a toll for work,
which follows the marginal shared cost at the parts' mean load. The policy then chooses for them
jointly. So the network does not depend on how many parts there are.
"""

import math
from copy import copy, deepcopy
from typing import Annotated, NamedTuple

import numpy as np
import torch
from pydantic import Field
from torch import nn

from maint_agents.afterstate_policy import NO_PREVIEWS, AfterstatePolicy
from maint_agents.agent import Agent, Settings, Trained, Watcher, watched_updates
from maint_agents.experience import Experience, Sample, fading_sums
from maint_agents.networks import repeatable
from maint_envs import Problem
from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.core import Ensemble
from maint_envs.files import Count, Fraction, Positive

_LOAD_STEP, _TOLL_STEP = 0.2, 0.05  # an update's share in their running means
_PROBE_COPIES, _PROBE_STEPS = 256, 8  # of the random play that measures the spread of prices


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


def train(problem: Problem, settings: AfterstateSettings, seed: int, watch: Watcher) -> Trained:
    with repeatable():
        torch.manual_seed(seed)
        learner = _Learner(problem, settings, seed)
        steps_per_update = settings.envs * settings.n_steps
        for progress in watched_updates(settings.steps, steps_per_update, learner.policy, watch):
            learner.fit(*learner.collect(), progress)
    return learner.policy


def misfit(problem: Problem) -> str | None:
    return None if problem.dynamics.has_previews else NO_PREVIEWS


AGENT = Agent(AfterstateSettings, train, misfit)


class _Rollout(NamedTuple):
    """What happened to each part of each copy, in (steps, copies * parts) arrays.

    Attributes:
        actions: the part's option; 0 is no work.
        features: of the afterstate, along a third axis.
        values: of the afterstate, by the policy's network.
        errors: the one-step errors of these values, before the rate is charged.
        final: whether the decision ended the episode.
        weight, step_discount, real: as in `Sample`.
    """

    actions: Ints
    features: Array
    values: Floats
    errors: Floats
    final: Bools
    weight: Floats
    step_discount: Floats
    real: Bools


class _Learner:
    """Fits an online network to the targets. The policy's network follows that one."""

    def __init__(self, problem: Problem, settings: AfterstateSettings, seed: int) -> None:
        self._settings, self._dynamics = settings, problem.dynamics
        self._experience = Experience(problem, settings.envs, seed)
        self._rng = np.random.default_rng([seed, 1])
        feature_count, scale = _probe(problem, seed)
        widths = [feature_count, *settings.net_arch]
        self.policy = AfterstatePolicy(problem, widths, settings.levels, scale)
        self._online = copy(self.policy)
        self._online.network = deepcopy(self.policy.network)
        self._optimiser = torch.optim.Adam(self._online.network.parameters(), fused=True)
        self._load = self._toll = 0.0

        # Cool parts keep to what the policy meets; hot ones try the rest.
        parts = len(self._dynamics.choices.sizes)
        ladder = scale * np.geomspace(settings.coolest, settings.hottest, settings.envs * parts)
        by_copy = ladder.reshape(parts, settings.envs).T  # each copy gets cool and hot parts
        self._temperatures = by_copy.reshape(-1, 1)

    def collect(self) -> tuple[Array, Floats]:
        """Act; return the (samples, features) afterstates met and their (samples,) targets."""
        rollout = self._roll_out()
        self._update_toll(rollout.actions)
        targets = self._lambda_returns(rollout)
        usable = rollout.real & ~rollout.final
        return rollout.features[usable], targets[usable] / self.policy.scale

    def fit(self, features: Array, targets: Floats, progress: float) -> None:
        """Learn from what `collect` returned. `progress` is the share of training that is done."""
        settings = self._settings
        self._optimiser.param_groups[0]["lr"] = settings.learning_rate * (1 - progress)
        if len(targets):
            self._descend(torch.from_numpy(features).float(), torch.from_numpy(targets).float())
        # The policy follows slowly, as the least of many noisy values is biased downward.
        averaged, online = self.policy.network.parameters(), self._online.network.parameters()
        for slow, fast in zip(averaged, online, strict=True):
            slow.data.lerp_(fast.data, settings.averaging)

    def _roll_out(self) -> _Rollout:
        experience, choices = self._experience, self._dynamics.choices
        parts = len(choices.sizes)
        rows = np.arange(self._settings.envs * parts)
        is_work = np.arange(choices.sizes.max()) != 0
        tolls = self._toll * is_work

        steps = []
        options = self.policy.options(experience.observations, experience.masks)
        for _ in range(self._settings.n_steps):
            actions = self._draw_by_softmax(options.totals + tolls)
            decisions = options.decision[rows, actions]
            prices = options.prices[decisions]
            values = options.totals[rows, actions] - prices

            sample = experience.step(actions.reshape(-1, *choices.shape))
            next_options = self.policy.options(experience.observations, experience.masks)
            next_values = (next_options.totals + tolls).min(axis=1)
            step_discount = sample.step_discount.repeat(parts)
            errors = self._further_costs(sample, prices) + step_discount * next_values - values

            steps.append(
                _Rollout(
                    actions=actions,
                    features=options.features[decisions],
                    values=values,
                    errors=errors,
                    final=options.final[decisions],
                    weight=sample.weight.repeat(parts),
                    step_discount=step_discount,
                    real=sample.real.repeat(parts),
                )
            )
            options = next_options
        return _Rollout._make(np.array(field) for field in zip(*steps, strict=True))

    def _draw_by_softmax(self, totals: Floats) -> Ints:
        """(rows,) an option for each row of the (rows, options) totals; low ones are likelier."""
        advantages = totals.min(axis=1, keepdims=True) - totals
        cumulative_odds = np.exp(advantages / self._temperatures).cumsum(axis=1)
        points = self._rng.random((len(totals), 1)) * cumulative_odds[:, -1:]
        return (cumulative_odds <= points).sum(axis=1)

    def _further_costs(self, sample: Sample, prices: Floats) -> Floats:
        """(copies * parts,) what each part's step cost beyond its price."""
        if not self._settings.further_costs:
            return np.zeros(len(prices))
        return sample.part_costs.ravel() - prices

    def _lambda_returns(self, rollout: _Rollout) -> Floats:
        """(steps, copies * parts) each afterstate's value, plus the fading errors from there on."""
        values, errors, weight, real = rollout.values, rollout.errors, rollout.weight, rollout.real
        if not self._dynamics.episodic and real.any():
            charged_at_rate = weight * errors[real].sum() / weight[real].sum()
            errors = errors - charged_at_rate
            values = values - values[real].mean()  # only differences matter, so keep them near zero
        carried_back = self._settings.trace_decay * real * rollout.step_discount
        return values + fading_sums(errors * real, carried_back)

    def _update_toll(self, actions: Ints) -> None:
        """Follow the marginal shared cost at the load of these (steps, copies * parts) actions."""
        if not isinstance(self._dynamics, Ensemble):
            return
        system_steps = self._settings.envs * self._settings.n_steps
        busy_parts = np.count_nonzero(actions, axis=1)
        mean_load = sum(busy_parts / system_steps)
        self._load += _LOAD_STEP * (mean_load - self._load)
        marginal_costs = np.diff(self._dynamics.shared_costs)
        marginal_cost = marginal_costs[min(int(self._load), len(marginal_costs) - 1)]
        self._toll += _TOLL_STEP * (marginal_cost - self._toll)

    def _descend(self, features: torch.Tensor, targets: torch.Tensor) -> None:
        batch_count = math.ceil(len(targets) / self._settings.batch_size)
        for _ in range(self._settings.n_epochs):
            for batch in torch.randperm(len(targets)).chunk(batch_count):
                values = self._online.scaled_values(features[batch])
                loss = nn.functional.mse_loss(values, targets[batch])
                self._optimiser.zero_grad()
                loss.backward()
                self._optimiser.step()


def _probe(problem: Problem, seed: int) -> tuple[int, float]:
    """The number of an afterstate's features, and the deviation of prices under random actions."""
    experience = Experience(problem, _PROBE_COPIES, seed)
    rng = np.random.default_rng([seed, 2])
    dynamics = problem.dynamics
    choices = dynamics.choices
    rows = np.arange(_PROBE_COPIES).repeat(len(choices.sizes))
    prices = []
    for _ in range(_PROBE_STEPS):
        actions = choices.sample(experience.masks.astype(float), rng)
        columns = (actions.reshape(_PROBE_COPIES, -1) + choices.starts).ravel()
        preview = dynamics.preview(experience.observations, rows, columns)
        real = experience.step(actions).real
        prices.append(preview.prices[real[rows]])
    return preview.features.shape[1], float(np.concatenate(prices).std()) or 1.0
