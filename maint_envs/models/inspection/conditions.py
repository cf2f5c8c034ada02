"""How components wear, and what can be known about it."""

import numpy as np

from maint_envs.base import Floats
from maint_envs.models.inspection.problem import InspectionProblem, hazards

CLOCK, FAILED = -2, -1  # the columns of a state after the components' conditions
FAILS = 2  # a fate


class Conditions:
    """Every (last known wear, intervals since, true wear) of every component, numbered.

    A component's numbers start at 0, which is new. Adding `offsets` to a row of them gives their
    places among the conditions of all components, so that one lookup serves a whole state.

    Attributes:
        oldest: (components,) the highest level of wear.
        counts, offsets: (components,) how many conditions each has, and the place of its first.
        hazard, stay: (components, levels) over the next interval, the hazard and the probability
            that the wear stays as it is.
        number: (components, known wear, intervals since, true wear) the condition's number.
        part, known_wear, since, wear: (places,) the component, and the condition's three values.
        assumed: (places,) the wear if it has grown in every interval since it was known.
        moves: (places, 2) the probabilities, by (6), that the wear grows and that it stays.
        aged: (places, 2) the number one interval on, in those two cases.
        fates, after_fate: (places, 3) as those two, with an independent failure as the third case.
        inspected: (places,) the number once an inspection has revealed the wear.
    """

    def __init__(self, problem: InspectionProblem) -> None:
        by_component = hazards(problem)
        self.oldest = np.array([len(hazard) - 1 for hazard in by_component])
        levels = self.oldest.max() + 1
        self.hazard = np.array([_extended(hazard, levels) for hazard in by_component])
        parts = problem.components.values()
        self.stay = np.array([_extended(part.stay, levels) for part in parts], float)

        known_wear, since, wear = np.indices((levels, levels, levels))
        consistent = (known_wear <= wear) & (wear <= known_wear + since)
        possible = consistent & (known_wear + since <= self.oldest[:, None, None, None])
        self.part, self.known_wear, self.since, self.wear = np.nonzero(possible)
        self.assumed = self.known_wear + self.since
        self.counts = np.bincount(self.part)
        self.offsets = self.counts.cumsum() - self.counts
        self.number = np.zeros(possible.shape, np.int32)
        self.number[possible] = np.arange(len(self.part)) - self.offsets[self.part]

        can_age = self.assumed < self.oldest[self.part]
        stay = self.stay[self.part, self.wear] * can_age
        self.moves = np.column_stack([1 - stay, stay])
        grown = self.number[self.part, self.known_wear, self.since + can_age, self.wear + can_age]
        stayed = self.number[self.part, self.known_wear, self.since + can_age, self.wear]
        self.aged = np.column_stack([grown, stayed])
        hazard = self.hazard[self.part, self.wear]
        self.fates = np.column_stack([np.exp(-hazard)[:, None] * self.moves, -np.expm1(-hazard)])
        self.after_fate = np.pad(self.aged, ((0, 0), (0, 1)))
        self.inspected = self.number[self.part, self.wear, 0, self.wear]


def _extended(by_level: Floats | list[float], levels: int) -> Floats:
    """(levels,) the values, cut short or with the last one repeated."""
    values = np.asarray(by_level)[:levels]
    return np.pad(values, (0, levels - len(values)), "edge")
