"""The inspection POMDP as a finite MDP on what is known: the information states.

Where components fail independently, so does their wear stay independent, and the belief about each
is fixed by its last known wear and the intervals since. `Beliefs` is then the problem itself.

Where only the first failure of an interval counts, let each component draw its own failure time.
The same holds while at most one of those times falls within the interval. Only when two or more
do, about once in 10,000 intervals, does a failure couple the beliefs. The `Relaxation` tells the
agent when that has happened, and then shows it the wear with which each component began the
interval, to be judged by the threshold from there. That agent knows more and is allowed no less,
so it can do whatever a real one does, and its optimum is a lower bound.
"""

import numpy as np

from maint_envs.base import Floats, Ints
from maint_envs.blocks import sample_within
from maint_envs.core import Draw, list_outcomes
from maint_envs.limits import Size
from maint_envs.models.inspection import CLOCK, FAILED, InspectionDynamics, InspectionProblem

_HIDDEN = -1


def on_information(problem: InspectionProblem) -> "Beliefs":
    return Beliefs(problem) if problem.independent else Relaxation(problem)


class Beliefs(InspectionDynamics):
    """A condition's true wear is kept equal to the known one, and a failed part's is cleared.

    Attributes:
        beliefs: (conditions, wear) the distribution of the wear, given that the part has survived.
    """

    def __init__(self, problem: InspectionProblem) -> None:
        super().__init__(problem)
        conditions = self.conditions
        self.beliefs = self._find_beliefs()
        self._survival = (self.beliefs * np.exp(-conditions.hazard)[conditions.part]).sum(axis=1)
        failure = (self.beliefs * -np.expm1(-conditions.hazard)[conditions.part]).sum(axis=1)
        self._chances = np.column_stack([self._survival, failure])

    def estimate_size(self) -> Size:
        """On the low side: it leaves out the conditions that follow a coupled failure."""
        conditions, threshold = self.conditions, self.problem.reliability
        inspected = self.inspects[:, conditions.part].any(axis=0)
        counted = np.where(
            inspected, self.on_demand | (conditions.since == 0), conditions.known_wear == 0
        )
        counted &= conditions.wear == conditions.known_wear
        by_part = [
            np.flatnonzero(counted & (conditions.part == part))
            for part in range(len(self.component_names))
        ]
        budget = -np.log(threshold) if threshold else np.inf
        rows, counts = sample_within([self.assumed_hazard[places] for places in by_part], budget)
        places = np.column_stack([places[row] for places, row in zip(by_part, rows.T, strict=True)])
        ages = conditions.assumed[places]
        counts *= self.portfolios.can_leave(ages)
        afterstates = counts.sum() * len(self.inspects)
        clocks = np.arange(8) % len(self.inspects)
        sample = np.column_stack([places[:8] - conditions.offsets, clocks])
        outcomes = afterstates * len(list_outcomes(self.chance, sample).origins) / len(sample)
        states = counts.sum() if self.on_demand else afterstates
        return Size(states, afterstates, outcomes, len(self.action_names))

    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        conditions, states = self.conditions, self._fail(afterstates, draw)
        states[:, :CLOCK] = conditions.aged[self.places(states), 1] * ~self.failures(states)
        for part in np.flatnonzero(self.inspects.any(axis=0)):
            due = self.inspects[states[:, CLOCK], part] & ~self.failures(states)[:, part]
            places = states[:, part] * due + conditions.offsets[part]  # a new part has one outcome
            beliefs = self.beliefs[:, : conditions.oldest[part] + 1].take(places, axis=0)
            states, wear = draw(states, beliefs)
            due = self.inspects[states[:, CLOCK], part] & ~self.failures(states)[:, part]
            states[due, part] = conditions.number[part, wear[due], 0, wear[due]]
        states[:, CLOCK] = self.next_clock[states[:, CLOCK]]
        return states

    def _fail(self, afterstates: Ints, draw: Draw) -> Ints:
        """The afterstates with the code of the interval's failures."""
        states: Ints = np.pad(afterstates, ((0, 0), (0, 1)))
        for part, offset in enumerate(self.conditions.offsets):
            states, failed = draw(states, self._chances.take(states[:, part] + offset, axis=0))
            states[:, FAILED] += failed * self.codes.of_component[part]
        return states

    def _find_beliefs(self) -> Floats:
        conditions = self.conditions
        size = conditions.hazard.shape[1]
        survives = np.maximum(np.exp(-conditions.hazard), 1e-300)[:, None]
        belief = np.broadcast_to(
            np.eye(size), (len(survives), size, size)
        )  # by part and known wear
        by_since = []
        for _ in range(size):
            by_since.append(belief)
            survived = belief * survives / (belief * survives).sum(axis=2, keepdims=True)
            worn = survived[..., :-1] * (1 - conditions.stay[:, None, :-1])
            belief = survived - np.pad(worn, ((0, 0), (0, 0), (0, 1)))
            belief[..., 1:] += worn
        return np.array(by_since)[conditions.since, conditions.part, conditions.known_wear]


class Relaxation(Beliefs):
    def __init__(self, problem: InspectionProblem) -> None:
        super().__init__(problem)
        conditions, levels = self.conditions, self.risks.levels
        # Lower wear must never mask more, also where a hazard falls.
        least = np.minimum.accumulate(conditions.hazard[:, ::-1], axis=1)[:, ::-1]
        self.assumed_hazard = least[conditions.part, conditions.assumed]

        # Per component: by its own wear and the others', its chance to fail first of several.
        self._coupled = []
        shown = [np.full((len(levels) + 1, len(levels)), _HIDDEN)]
        failed = [np.arange(len(levels) + 1)]
        wear, survives = np.indices(levels), np.exp(-conditions.hazard)
        alive = np.array([survives[part, wear[part]] for part in range(len(levels))])
        for part, count in enumerate(levels):
            single = (1 - alive[part]) * np.delete(alive, part, axis=0).prod(axis=0)
            excess = np.maximum(self.risks.grid[..., part + 1] - single, 0)
            self._coupled.append(np.moveaxis(excess, part, 0).reshape(count, -1))
            shown.append(wear.take(0, axis=part + 1).reshape(len(levels), -1).T)
            failed.append(np.full(len(shown[-1]), part + 1))
        self._shown, self._fails = np.concatenate(shown), np.concatenate(failed)

    def _fail(self, afterstates: Ints, draw: Draw) -> Ints:
        number, parts = self.conditions.number, np.arange(len(self.component_names))
        afterstates, event = draw(afterstates, self._events(self.places(afterstates)))
        states: Ints = np.column_stack([afterstates, self._fails[event]]).astype(np.int32)
        shown = self._shown[event]
        np.copyto(states[:, :CLOCK], number[parts, shown, 0, shown], where=shown >= 0)
        return states

    def _events(self, places: Ints) -> Floats:
        """(afterstates, events) the chances, from the conditions (afterstates, components).

        The events: no failure; each component failing alone; each failing first, by the others'
        wear.
        """
        survival = self._survival[places]
        beliefs = [
            self.beliefs[places[:, part], :count] for part, count in enumerate(self.risks.levels)
        ]
        single, coupled = [], []
        for part, excess in enumerate(self._coupled):
            single.append((1 - survival[:, part]) * np.delete(survival, part, axis=1).prod(axis=1))
            others = np.ones((len(places), 1))
            for belief in beliefs[:part] + beliefs[part + 1 :]:
                others = (others[:, :, None] * belief[:, None]).reshape(len(places), -1)
            coupled.append(others * (beliefs[part] @ excess))
        return np.column_stack([survival.prod(axis=1), *single, *coupled])
