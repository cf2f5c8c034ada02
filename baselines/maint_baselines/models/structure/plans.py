"""One ageing component by itself, at several prices for its failure.

A component's *importance* is how much its failure raises the chance that the system is down. If
that were known for every stage, the component would have a small problem of its own. Its value is
the least of some linear functions of the belief, one for each plan, and point-based value
iteration (Pineau and others 2003) finds good plans. They prove nothing, but they show where grid
points are needed, and they make a policy for systems of any size.
"""

from functools import cached_property

import numpy as np

from maint_envs.base import Floats
from maint_envs.core import derived
from maint_envs.models.structure import HiddenComponent, StructureDynamics, distinct_numbers

OCTAVES = np.arange(-12, 4)  # the prices are 2 to these powers, times the usual importance
_WALKS = 96  # whose beliefs the plans are made for
_MOST_CELLS = 2e6  # stages times ages times levels
_LONGEST = 200  # horizon
_SEED = 2**43


def fit(dynamics: StructureDynamics) -> bool:
    """Whether some components age, and plans can be made for all."""
    parts, horizon = [kind.part for kind in dynamics.kinds], dynamics.problem.horizon or np.inf
    cells = horizon * sum(part.ages * part.levels for part in parts)
    return any(part.has_age for part in parts) and horizon <= _LONGEST and cells <= _MOST_CELLS


class Plans:
    """Those of one kind of component, made when a stage and an age are first asked for.

    Attributes:
        importance: (stages + 1,) the usual one.
    """

    def __init__(
        self, dynamics: StructureDynamics, part: HiddenComponent, importance: Floats
    ) -> None:
        self.dynamics, self.part, self.importance = dynamics, part, importance
        self._prices = np.minimum(np.outer(importance, 2.0**OCTAVES), 1)
        self._vectors: dict[tuple[int, int], Floats] = {}
        self._beliefs = _sample(part, len(importance))
        is_work = np.arange(len(part.costs)) > 0
        self.setup_shares = is_work * dynamics.problem.setup_cost / len(dynamics.components)

    @cached_property
    def survival(self) -> Floats:
        """(steps + 1, ages, levels) the chance of working after so many steps, if left alone."""
        part = self.part
        chances = [np.tile(1 - np.eye(part.levels)[-1], (part.ages, 1))]
        for _ in self.importance[1:]:
            chances.append(np.einsum("aij,aj->ai", part.moves[:, 0], chances[-1][part.older[:, 0]]))
        return np.array(chances)

    @cached_property
    def is_plain(self) -> bool:
        """Whether only a renewal changes how the component wears."""
        part = self.part
        is_inert = (part.effects[0] == np.eye(part.levels)).all()
        return bool(is_inert and (part.moves_as_left | part.renews).all())

    def values(self, stage: int, beliefs: Floats) -> Floats:
        """(beliefs, prices)"""
        ages, values = self.part.age(beliefs), np.empty((len(beliefs), len(OCTAVES)))
        for age in np.unique(ages).tolist():
            vectors, chances = self.vectors(stage, age), self.part.chances(beliefs[ages == age])
            values[ages == age] = (vectors @ chances.T).min(axis=1).T
        return values

    def action_values(self, stage: int, beliefs: Floats) -> Floats:
        """(beliefs, actions, prices)"""
        part, (chances, posteriors) = self.part, self.part.branches(beliefs)
        later = np.zeros((*chances.shape, len(OCTAVES)))
        later[chances > 0] = self.values(stage + 1, posteriors[chances > 0])
        values = self.dynamics.step_discount * np.einsum("baz,bazp->bap", chances, later)
        ages = part.age(beliefs)
        for age in np.unique(ages).tolist():
            now = self._costs(stage, age) @ part.chances(beliefs[ages == age]).T
            values[ages == age] += now.T
        return values

    def vectors(self, stage: int, age: int) -> Floats:
        """(prices, plans, levels) what each plan costs from each level."""
        if stage >= len(self._prices) - 1:
            return np.zeros((len(OCTAVES), 1, self.part.levels))
        if (stage, age) not in self._vectors:
            self._vectors[stage, age] = self._backed_up(stage, age)
        return self._vectors[stage, age]

    def _backed_up(self, stage: int, age: int) -> Floats:
        part, chances = self.part, self._beliefs[age]
        prices = np.arange(len(OCTAVES))[:, None]
        plans = np.empty((len(OCTAVES), len(part.costs), *chances.shape))
        for action, move in enumerate(part.moves[age]):
            later = self.vectors(stage + 1, part.older[age, action].item())
            mean = np.zeros(plans[:, action].shape)
            for likelihood in filter(np.any, part.likelihoods[action].T):
                best = (chances @ move * likelihood @ later.swapaxes(1, 2)).argmin(axis=2)
                mean += later[prices, best] * likelihood
            plans[:, action] = self.dynamics.step_discount * mean @ move.T
        plans += self._costs(stage, age)[:, :, None]
        best = np.einsum("pabl,bl->pba", plans, chances).argmin(axis=2)
        chosen = plans[prices, best, range(len(chances))]
        distinct = [own[distinct_numbers(own @ chances[0])[0]] for own in chosen]
        most = max(map(len, distinct))
        return np.array([np.resize(own, (most, part.levels)) for own in distinct])

    def _costs(self, stage: int, age: int) -> Floats:
        """(prices, actions, levels) of one step."""
        part, problem = self.part, self.dynamics.problem
        now, then = self._prices[stage : stage + 2, :, None]
        costs = part.costs + self.setup_shares[:, None]
        costs = costs + problem.breakdown_cost * then[..., None] * part.moves[age, :, :, -1]
        costs[..., -1] += now * (problem.outage_cost - problem.breakdown_cost * part.stays_failed)
        return costs


def plans_of(dynamics: StructureDynamics) -> list[Plans]:
    """One for each kind, made once."""

    def make() -> list[Plans]:
        stages, failed = (dynamics.problem.horizon or 0) + 1, []
        for part, members in dynamics.kinds:
            beliefs, chances = part.start_beliefs, []
            for _ in range(stages):
                chances.append(part.start_chances @ beliefs[:, -1])
                beliefs = part.predict(beliefs, np.zeros(len(beliefs), np.intp))
            failed += [chances] * len(members)
        # It runs from that in a sound system to the most in one left alone, as failures grow there.
        importances = dynamics.diagram.importances(np.pad(failed, [(0, 0), (1, 0)]))
        sound, most = importances[:, :1], importances.max(axis=1, keepdims=True)
        growth = np.maximum.accumulate(np.sum(failed, axis=0))
        usual = sound + (most - sound) * growth / (growth[-1] or 1)
        return [Plans(dynamics, part, usual[members[0]]) for part, members in dynamics.kinds]

    return derived(dynamics, Plans, make)


def _sample(part: HiddenComponent, steps: int) -> list[Floats]:
    """For each age, (beliefs, levels): the corners, and where walks with more or less work go."""
    rng, actions = np.random.default_rng(_SEED), np.flatnonzero(~part.renews)
    firsts = np.vstack([part.start_beliefs, part.predict_all(part.start_beliefs)[0, part.renews]])
    beliefs, met = firsts[np.arange(_WALKS) % len(firsts)], []
    rates = 0.6 * rng.random(_WALKS) ** 2
    for _ in range(steps):
        met.append(beliefs)
        chosen = rng.choice(actions[actions > 0], _WALKS) if actions.any() else 0
        chances, posteriors = part.branches_under(beliefs, chosen * (rng.random(_WALKS) < rates))
        likelier_if_rare = np.sqrt(chances) / rng.exponential(size=chances.shape)
        beliefs = posteriors[range(_WALKS), likelier_if_rare.argmax(axis=1)]
    pool = rng.permutation(np.unique(np.vstack(met), axis=0))
    by_age = (part.chances(pool[part.age(pool) == age][:_WALKS]) for age in range(part.ages))
    return [
        np.vstack([np.full(part.levels, 1 / part.levels), np.eye(part.levels), own])
        for own in by_age
    ]
