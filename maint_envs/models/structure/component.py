"""One component as arrays, and Bayes' rule for the belief about its level."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from maint_envs.base import Array, Floats, Ints
from maint_envs.core import outcomes_at
from maint_envs.models.structure.problem import Action, StructureProblem

NO_READING = -1
_LISTED_LEVELS = 8


class Branches(NamedTuple):
    """What may follow some beliefs, under every action."""

    chances: Floats  # (beliefs, actions, signals)
    posteriors: Floats  # (beliefs, actions, signals, levels); 0 where the chance is 0


class HiddenComponent:
    """A signal is all that is seen of the component after one step: its level if `levels_seen`,
    and else its reading together with whether it is seen to have failed.

    Attributes:
        action_costs, costs: (actions, levels) of the action; and with `running_cost` added.
        effects, moves: (actions, levels, levels) the action's effect; and that followed by wear.
        takes_readings: (actions,) whether each tells of a level that would else stay hidden.
        breaks: (actions, levels) the probability of failing in the step.
        likelihoods: (actions, levels, signals) of each signal, by the new level.
        readings: (actions, signals) the reading in each signal, or NO_READING.
        shows_failure: (signals,) whether each says for certain that the component has failed.
        start_chances, start_beliefs: (starts,) and (starts, levels) the first decision's belief.
    """

    def __init__(self, problem: StructureProblem, name: str) -> None:
        keys = problem.components[name]
        actions = keys.ordered_actions()
        wear = _normalised(keys.wear_matrix(problem.interval))
        self.name, self.action_names, self.levels = name, tuple(actions), len(wear)
        self.age_step = (keys.interval or problem.interval) if keys.lifetime else None

        self.effects = effects = np.array([self._effect(action) for action in actions.values()])
        self.moves = effects @ wear
        self.breaks = effects[:, :, :-1] @ wear[:-1, -1]
        self.running_cost = np.broadcast_to(np.array(keys.level_cost, float), self.levels)
        self.action_costs = np.array([self._cost(action) for action in actions.values()])
        self.costs = self.action_costs + self.running_cost
        has_readings = np.array([action.readings is not None for action in actions.values()])
        self.takes_readings = has_readings & (not problem.levels_seen)

        start: Floats = np.eye(self.levels)[0] if keys.start is None else _normalised(keys.start)
        if problem.levels_seen:
            self._see_levels()
            self.start_chances = start[start > 0]
            self.start_beliefs: Floats = np.eye(self.levels)[start > 0]
        else:
            self._take_readings(list(actions.values()), problem.failures_seen)
            self.start_chances, self.start_beliefs = np.ones(1), start[None]

    @cached_property
    def level_names(self) -> list[str]:
        working = range(self.levels - 1)
        if self.age_step is None:
            return [*(f"level {level}" for level in working), "failed"]
        return [*(f"age {level * self.age_step:.12g}" for level in working), "failed"]

    def describe(self, belief: Floats) -> str:
        """Its level if that is certain, and else the probabilities in percent."""
        if belief.max() == 1:
            return self.level_names[belief.argmax()]
        if self.levels > _LISTED_LEVELS:
            return f"near {self.level_names[belief[:-1].argmax()]}, {belief[-1]:.0%} failed"
        return "[" + " ".join(f"{100 * chance:.0f}" for chance in belief) + "]%"

    def predict(self, beliefs: Floats, actions: Ints) -> Floats:
        """(beliefs, levels) after each belief's action and the wear, before anything is seen."""
        return _by_action(beliefs, self.moves, actions)

    def update(self, predicted: Floats, actions: Ints, signals: Ints) -> Floats:
        """(beliefs, levels) after each signal. One that could not happen teaches nothing."""
        count = self.likelihoods.shape[2]
        joint = predicted * self._by_signal.take(actions * count + signals % count, axis=0)
        chances = joint @ np.ones(self.levels)
        if not chances.all():
            joint[chances == 0], chances[chances == 0] = predicted[chances == 0], 1
        joint /= chances[:, None]
        return joint

    def move(self, levels: Ints, actions: Ints, points: Floats) -> Ints:
        """As the signals of `sample`, where all levels are seen."""
        targets, chances = self._targets
        rows = actions * self.levels + levels
        outcomes = outcomes_at(chances.take(rows, axis=0), points)
        return targets.take(rows * targets.shape[1] + outcomes)

    def sample(self, beliefs: Floats, actions: Ints, points: Floats) -> tuple[Ints, Floats]:
        """The signals on which these uniform points fall, and the beliefs after them."""
        predicted = self.predict(beliefs, actions)
        signals = outcomes_at(_by_action(predicted, self.likelihoods, actions), points)
        return signals, self.update(predicted, actions, signals)

    def branches(self, beliefs: Floats) -> Branches:
        predicted = np.einsum("bl,alm->bam", beliefs, self.moves)
        return _bayes(predicted, self.likelihoods)

    def branches_under(self, beliefs: Floats, actions: Ints) -> Branches:
        """As `branches`, for one action each, and so without that axis."""
        return _bayes(self.predict(beliefs, actions), self.likelihoods[actions])

    @cached_property
    def _by_signal(self) -> Floats:
        """(actions * signals, levels) the likelihoods."""
        return self.likelihoods.swapaxes(1, 2).reshape(-1, self.levels)

    @cached_property
    def _targets(self) -> tuple[Ints, Floats]:
        """(actions * levels, outcomes) the next levels that are possible, and their chances."""
        moves = self.moves.reshape(-1, self.levels)
        widest = np.count_nonzero(moves, axis=1).max()
        targets = np.argsort(moves == 0, axis=1, kind="stable")[:, :widest].copy()
        return targets, np.take_along_axis(moves, targets, axis=1)

    def _effect(self, action: Action) -> Floats:
        if action.effect is None:
            return np.eye(self.levels)
        if isinstance(action.effect, str):
            return np.eye(self.levels)[np.zeros(self.levels, int)]
        return _normalised(action.effect)

    def _cost(self, action: Action) -> Floats:
        cost = np.array(np.broadcast_to(action.cost, self.levels), float)
        if action.failed_cost is not None:
            cost[-1] = action.failed_cost
        return cost

    def _see_levels(self) -> None:
        self.likelihoods = np.tile(np.eye(self.levels), (len(self.moves), 1, 1))
        self.readings = np.tile(np.arange(self.levels), (len(self.moves), 1))
        self.shows_failure = np.arange(self.levels) == self.levels - 1

    def _take_readings(self, actions: list[Action], failures_seen: bool) -> None:
        widest = max(len(action.readings[0]) if action.readings else 1 for action in actions)
        likelihoods = np.zeros((len(actions), self.levels, widest))
        readings = np.full((len(actions), widest), NO_READING)
        for number, action in enumerate(actions):
            if action.readings is None:
                likelihoods[number, :, 0] = 1
            else:
                likelihoods[number, :, : len(action.readings[0])] = _normalised(action.readings)
                readings[number] = np.arange(widest)
        shows_failure = np.zeros(widest, bool)
        if failures_seen:
            failed = (np.arange(self.levels) == self.levels - 1)[:, None]
            likelihoods = np.concatenate([likelihoods * ~failed, likelihoods * failed], axis=2)
            readings, shows_failure = np.tile(readings, 2), np.r_[shows_failure, ~shows_failure]
        possible = likelihoods.any(axis=(0, 1))
        self.likelihoods = likelihoods[:, :, possible]
        self.readings, self.shows_failure = readings[:, possible], shows_failure[possible]


def _bayes(predicted: Floats, likelihoods: Floats) -> Branches:
    """From (..., levels) and (..., levels, signals)."""
    joint = predicted[..., None, :] * likelihoods.swapaxes(-1, -2)
    chances = joint.sum(axis=-1, keepdims=True)
    return Branches(chances[..., 0], np.divide(joint, chances, out=joint, where=chances > 0))


def _normalised(rows: Array | list[float] | list[list[float]]) -> Floats:
    return np.array(rows, float) / np.sum(rows, axis=-1, keepdims=True)


def _by_action(rows: Floats, matrices: Floats, actions: Ints) -> Floats:
    """Each row times the matrix of its own action."""
    count, levels, columns = matrices.shape
    under_all = rows @ matrices.transpose(1, 0, 2).reshape(levels, -1)
    return under_all.reshape(-1, columns).take(np.arange(len(rows)) * count + actions, axis=0)
