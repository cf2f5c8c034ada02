"""One kind of component as arrays, and Bayes' rule for the belief about its level.

A belief is a row: the age in steps, if the wear depends on it, and then each level's probability.
"""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from maint_envs.base import Array, Floats, Ints
from maint_envs.core import outcomes_at
from maint_envs.models.structure.problem import RENEW, Action, Component, StructureProblem

NO_READING = -1
_LISTED_LEVELS = 8


class Branches(NamedTuple):
    """What may follow some beliefs, under every action."""

    chances: Floats  # (beliefs, actions, signals)
    posteriors: Floats  # (beliefs, actions, signals, width); no level's where the chance is 0


class HiddenComponent:
    """A signal is all that is seen of the component after one step: its level if `levels_seen`,
    and else its reading together with whether it is seen to have failed.

    Attributes:
        ages: how many there are; the last stands for all later ones.
        width: of a belief.
        action_costs, costs: (actions, levels) of the action; and with `running_cost` added.
        effects: (actions, levels, levels)
        renews: (actions,) whether the effect is a new component, of age 0.
        stays_failed: (actions,) the probability that the effect leaves a failure as it is.
        moves: (ages, actions, levels, levels) the effect, followed by wear.
        moves_as_left: (actions,) whether those are the same as under `leave`.
        older: (ages, actions) the age after that.
        breaks: (ages, actions, levels) the probability of failing in the step.
        takes_readings: (actions,) whether each tells of a level that would else stay hidden.
        likelihoods: (actions, levels, signals) of each signal, by the new level.
        readings: (actions, signals) the reading in each signal, or NO_READING.
        shows_failure: (signals,) whether each says for certain that the component has failed.
        start_chances, start_beliefs: (starts,) and (starts, width) the first decision's belief.
    """

    def __init__(self, problem: StructureProblem, name: str) -> None:
        keys = problem.components[name]
        self.name, self.action_names = name, tuple(keys.ordered_actions())
        actions = list(keys.ordered_actions().values())
        wear = _normalised(keys.wear_by_age(problem.interval, problem.horizon))
        self.ages, self.levels = wear.shape[:2]
        self.has_age, self.interval = self.ages > 1, problem.interval
        self.width = self.levels + self.has_age
        self._irrationals = np.sqrt(np.arange(self.width) + np.pi)
        self.age_step = (keys.interval or problem.interval) if keys.lifetime else None

        new = keys.crack.first_levels() if keys.crack else keys.new or np.eye(self.levels)[0]
        self._wear_after(actions, wear, _normalised(new))
        self.running_cost = np.broadcast_to(np.array(keys.level_cost, float), self.levels)
        self.action_costs = np.array([self._cost(action) for action in actions])
        self.costs = self.action_costs + self.running_cost
        readings = [_readings(action, keys) for action in actions]
        has_readings = np.array([each is not None for each in readings])
        self.takes_readings = has_readings & (not problem.levels_seen)

        start = _normalised(keys.start or new)
        starts: Floats
        if problem.levels_seen:
            self._see_levels()
            self.start_chances, starts = start[start > 0], np.eye(self.levels)[start > 0]
        else:
            self._take_readings(readings, problem.failures_seen)
            self.start_chances, starts = np.ones(1), start[None]
        age = min(round(keys.age / problem.interval), self.ages - 1)
        self.start_beliefs = self.joined(np.array(age), starts)

    @cached_property
    def level_names(self) -> list[str]:
        working = range(self.levels - 1)
        if self.age_step is None:
            return [*(f"level {level}" for level in working), "failed"]
        return [*(f"age {level * self.age_step:.12g}" for level in working), "failed"]

    def describe(self, belief: Floats) -> str:
        """Its level if that is certain, and else the probabilities in percent."""
        chances = self.chances(belief)
        if chances.max() == 1:
            words = self.level_names[chances.argmax()]
        elif self.levels > _LISTED_LEVELS:
            failed = f"{chances[-1]:.{2 if self.has_age else 0}%}"
            words = f"near {self.level_names[chances[:-1].argmax()]}, {failed} failed"
        else:
            words = "[" + " ".join(f"{100 * chance:.0f}" for chance in chances) + "]%"
        return f"{words} at age {belief[0] * self.interval:.12g}" if self.has_age else words

    def chances(self, beliefs: Floats) -> Floats:
        """(..., levels)"""
        return beliefs[..., -self.levels :]

    def age(self, beliefs: Floats) -> Ints:
        """(...)"""
        return (beliefs[..., 0] * self.has_age).astype(np.intp)

    def joined(self, ages: Ints, chances: Floats) -> Floats:
        """(..., width) beliefs. The ages broadcast to the leading axes."""
        if not self.has_age:
            return chances
        beliefs = np.empty((*chances.shape[:-1], self.width))
        beliefs[..., 0], beliefs[..., 1:] = ages, chances
        return beliefs

    def predict(self, beliefs: Floats, actions: Ints) -> Floats:
        """The beliefs after each one's action and the wear, before anything is seen."""
        return self.ahead(beliefs, actions)[:, : self.width]

    def update(self, predicted: Floats, actions: Ints, signals: Ints) -> Floats:
        """The beliefs after each signal. One that could not happen teaches nothing."""
        joint = self.chances(predicted) * self.likelihoods[actions, :, signals]
        joint = np.where(joint.any(axis=1, keepdims=True), joint, self.chances(predicted))
        return self.joined(self.age(predicted), joint / joint.sum(axis=1, keepdims=True))

    def sample(self, beliefs: Floats, actions: Ints, points: Floats) -> Floats:
        """The beliefs after a step in which the signals fall on these uniform points."""
        ahead = self.ahead(beliefs, actions)
        signals = outcomes_at(ahead[:, self.width : -2], points)
        return self.update(ahead[:, : self.width], actions, signals)

    def fingerprints(self, beliefs: Array) -> Floats:
        """(...) a number that tells beliefs apart, unless they differ by rounding alone."""
        return beliefs.dot(self._irrationals)

    def predict_all(self, beliefs: Floats) -> Floats:
        """(beliefs, actions, width) as `predict`, under every action."""
        count, actions = len(beliefs), len(self.costs)
        predicted = self.predict(beliefs.repeat(actions, axis=0), np.tile(range(actions), count))
        return predicted.reshape(count, actions, -1)

    def branches(self, beliefs: Floats) -> Branches:
        return self._bayes(self.predict_all(beliefs), self.likelihoods)

    def branches_under(self, beliefs: Floats, actions: Ints) -> Branches:
        """As `branches`, for one action each, and so without that axis."""
        return self._bayes(self.predict(beliefs, actions), self.likelihoods[actions])

    def _bayes(self, predicted: Floats, likelihoods: Floats) -> Branches:
        """From (..., width) and (..., levels, signals)."""
        joint = self.chances(predicted)[..., None, :] * likelihoods.swapaxes(-1, -2)
        chances = joint.sum(axis=-1, keepdims=True)
        np.divide(joint, chances, out=joint, where=chances > 0)
        return Branches(chances[..., 0], self.joined(self.age(predicted)[..., None], joint))

    def ahead(self, beliefs: Floats, actions: Ints) -> Floats:
        """For each belief: its prediction, the chance of each signal, its cost, and `breaks`."""
        if not self.has_age:
            return _under_all(beliefs, self.linear, actions)
        cases = self.age(beliefs) * len(self.costs) + actions
        ahead = _by_groups(beliefs, self.linear, cases)
        ahead[:, 0] = self.older.take(cases)
        return ahead

    @cached_property
    def linear(self) -> Floats:
        """(ages * actions, width, columns) the matrices of `ahead`."""
        amounts = np.stack(np.broadcast_arrays(self.costs, self.breaks), axis=3)
        matrices = np.concatenate([self.moves, self.moves @ self.likelihoods, amounts], axis=3)
        for_age = (int(self.has_age), 0)
        return np.pad(matrices.reshape(-1, *matrices.shape[2:]), [(0, 0), for_age, for_age])

    def _wear_after(self, actions: list[Action], wear: Floats, new: Floats) -> None:
        same = np.eye(self.levels)
        self.renews = np.array([action.effect == RENEW for action in actions])
        self.effects = np.array([same] * len(actions))
        for effect, action in zip(self.effects, actions, strict=True):
            if action.effect:
                effect[:] = new if isinstance(action.effect, str) else _normalised(action.effect)
        self.stays_failed = self.effects[:, -1, -1] * ~self.renews
        wears = np.array([not action.takes_step for action in actions])
        ages = np.arange(self.ages)[:, None] * ~self.renews
        worn = np.where(wears[:, None, None], wear[ages], same)
        self.moves, self.older = self.effects @ worn, np.minimum(ages + wears, self.ages - 1)
        self.moves_as_left = (self.moves == self.moves[:, :1]).all(axis=(0, 2, 3))
        self.breaks = (self.effects[:, :, :-1] @ worn[:, :, :-1, -1:])[..., 0]

    def _cost(self, action: Action) -> Floats:
        cost = np.array(np.broadcast_to(action.cost, self.levels), float)
        if action.failed_cost is not None:
            cost[-1] = action.failed_cost
        return cost

    def _see_levels(self) -> None:
        self.likelihoods = np.tile(np.eye(self.levels), (len(self.costs), 1, 1))
        self.readings = np.tile(np.arange(self.levels), (len(self.costs), 1))
        self.shows_failure = np.arange(self.levels) == self.levels - 1

    def _take_readings(self, matrices: list[Floats | None], failures_seen: bool) -> None:
        widest = max(1 if matrix is None else matrix.shape[1] for matrix in matrices)
        likelihoods = np.zeros((len(matrices), self.levels, widest))
        readings = np.full((len(matrices), widest), NO_READING)
        for number, matrix in enumerate(matrices):
            if matrix is None:
                likelihoods[number, :, 0] = 1
            else:
                likelihoods[number, :, : matrix.shape[1]] = matrix
                readings[number] = np.arange(widest)
        shows_failure = np.zeros(widest, bool)
        if failures_seen:
            failed = (np.arange(self.levels) == self.levels - 1)[:, None]
            likelihoods = np.concatenate([likelihoods * ~failed, likelihoods * failed], axis=2)
            readings, shows_failure = np.tile(readings, 2), np.r_[shows_failure, ~shows_failure]
        possible = likelihoods.any(axis=(0, 1))
        self.likelihoods = likelihoods[:, :, possible]
        self.readings, self.shows_failure = readings[:, possible], shows_failure[possible]


def _readings(action: Action, keys: Component) -> Floats | None:
    """(levels, readings) their chances, if the action has any."""
    if action.detection_size and keys.crack:
        exponents = -keys.crack.sizes() / action.detection_size
        return np.column_stack([np.exp(exponents), -np.expm1(exponents)])
    return None if action.readings is None else _normalised(action.readings)


def _normalised(rows: Array | list[float] | list[list[float]]) -> Floats:
    return np.array(rows, float) / np.sum(rows, axis=-1, keepdims=True)


def _under_all(rows: Floats, matrices: Floats, numbers: Ints) -> Floats:
    """Each row times the matrix of its own number, where the matrices are few."""
    count, width, columns = matrices.shape
    products = rows @ matrices.transpose(1, 0, 2).reshape(width, -1)
    return products.reshape(-1, columns).take(np.arange(len(rows)) * count + numbers, axis=0)


def _by_groups(rows: Floats, matrices: Floats, numbers: Ints) -> Floats:
    """The same, where they are many."""
    order = np.argsort(numbers.astype(np.min_scalar_type(len(matrices))), kind="stable")
    counts = np.bincount(numbers)
    rows, products = rows.take(order, axis=0), np.empty((len(rows), matrices.shape[2]))
    present = np.flatnonzero(counts)
    bounds = pairwise([0, *counts[present].cumsum().tolist()])
    for number, (first, end) in zip(present.tolist(), bounds, strict=True):
        np.matmul(rows[first:end], matrices[number], out=products[first:end])
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return products.take(places, axis=0)
