"""What it costs to maintain one railway component on a given day (Verbert et al. 2017, 5.1).

Time is in days. Each fault has one action, of the same name, that cures it.
"""

from collections.abc import Collection, Iterable
from typing import Annotated, NamedTuple, Self

import numpy as np
import scipy  # its sub-packages load on first use
from pydantic import Field, model_validator

from maint_envs.base import Array, Floats, misses_one, unknown
from maint_envs.files import Cost, Fraction, Name, Number, Positive, Section, choice
from maint_envs.problems import Problem

YEAR = 365
URGENT = 0.2  # the one slot by day is this long after now
MAX_DAYS = 2000

Day = Annotated[int, Field(ge=-(10**6), le=10**6)]
Growth = Annotated[str, choice("linear", "exponential")]


class Fault(Section):
    cost: Cost
    shared_cost: Cost = 0.0
    wrong_cost: Cost = 0.0


class Kind(Section):
    failure_cost: Annotated[dict[Name, Cost], Field(min_length=1)]


class Downtime(Section):
    day: Cost
    night: Cost


class Prognosis(Section):
    """Under one fault, the degradation rises from its level by rate * t, or by
    amplitude * (exp(rate * t) - 1). The rate is normal.
    """

    probability: Fraction
    growth: Growth
    rate: Number
    deviation: Positive
    amplitude: Positive = 1.0


class Condition(Section):
    """A component's diagnosis and prognosis, today."""

    kind: Name
    last_maintained: Day
    noticed: Day | None = None
    level: Number
    faults: Annotated[dict[Name, Prognosis], Field(min_length=1)]

    @property
    def total(self) -> float:
        """Of the faults' probabilities, as typed: without the noise of adding them."""
        return round(sum(prognosis.probability for prognosis in self.faults.values()), 12)


class Planning(Section):
    """The keys of the choice to plan or postpone."""

    reward: Cost = 100.0
    decay: Fraction = 0.99
    failure_penalty: Cost = 5000.0
    caution: Annotated[float, Field(ge=0, le=8)] = 1.0
    lead_time: Annotated[int, Field(ge=0, le=MAX_DAYS)] = 2
    max_days: Annotated[int, Field(ge=1, le=999)] = 300
    evidence: Annotated[str, choice("daily", "frozen")] = "daily"
    sharpness: Annotated[float, Field(ge=0, le=100)] = 2.5


class Strategy(NamedTuple):
    action: str
    day: float
    cost: float


class Railway(Problem):
    """The keys that the plan-or-postpone and the grouping model share."""

    today: Day = 0
    last_day: Day
    threshold: Number
    crew_cost: Cost = 0.0
    indirect_cost: Cost = 0.0
    downtime_cost: Downtime
    planning: Planning = Planning()
    faults: Annotated[dict[Name, Fault], Field(min_length=1, max_length=20)]
    kinds: dict[Name, Kind] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_railway(self) -> Self:
        if not 1 <= self.last_day - self.today <= MAX_DAYS:
            raise ValueError(f"last_day: must be 1 to {MAX_DAYS:,} days after `today`")
        for name, kind in self.kinds.items():
            check_names(f"kinds.{name}.failure_cost", "fault", kind.failure_cost, self.faults)
        return self

    def check_condition(self, key: str, condition: Condition) -> None:
        check_names(f"{key}.kind", "kind", [condition.kind], self.kinds)
        possible = self.kinds[condition.kind].failure_cost
        check_names(f"{key}.faults", f"fault of a {condition.kind}", condition.faults, possible)
        if misses_one(total := condition.total):
            raise ValueError(f"{key}.faults: the probabilities add up to {total:g}; make it 1")
        if condition.level >= self.threshold:
            raise ValueError(f"{key}.level: it has already failed; give one below `threshold`")
        for name in ("last_maintained", "noticed"):
            day = getattr(condition, name)
            if day is not None and day > self.today:
                raise ValueError(f"{key}.{name}: must not be after `today`, day {self.today}")

    def costs(
        self, kind: str, served: Array, days: Floats, diagnosis: Floats, failed: Floats
    ) -> Floats:
        """(cases, actions, days): equations (2) to (5); infinite for another kind's actions.

        Faults and actions are in the order of `faults`.

        Args:
            served: (cases,), the days in service by today.
            days: (days,), counted from today; a fraction marks the slot by day.
            diagnosis: (cases, faults), the probability of each.
            failed: (cases, faults, days), the probability of the fault and a failure by that day.
        """
        failure_cost = self.kinds[kind].failure_cost
        work = [
            fault.cost + fault.shared_cost if name in failure_cost else np.inf
            for name, fault in self.faults.items()
        ]
        downtime = np.where(days % 1, self.downtime_cost.day, self.downtime_cost.night)
        outlay = np.array(work)[:, None] + self.crew_cost + self.indirect_cost + downtime
        times_a_year = YEAR / (served[:, None, None] + days)

        # An action risks the other faults. Taking a huge risk from the total would lose them.
        fault_risk = diagnosis * [fault.wrong_cost for fault in self.faults.values()]
        huge = fault_risk > 1e3 * outlay.min()
        sum_of_others = fault_risk @ (1 - np.eye(len(self.faults)))
        rest_of_total = fault_risk.sum(axis=1, keepdims=True) - fault_risk
        wrong_action_risk = np.where(huge, sum_of_others, rest_of_total)

        failure_risk = np.array([failure_cost.get(name, 0.0) for name in self.faults]) @ failed
        return outlay * times_a_year + wrong_action_risk[..., None] + failure_risk[:, None]

    def strategies(self, condition: Condition, days: Floats | None = None) -> list[Strategy]:
        """Every action at every slot, or on the given `days`, (days,); cheapest first."""
        days_to_slots = slots(self.last_day - self.today) if days is None else days - self.today
        room = self.threshold - condition.level
        diagnosis = np.zeros(len(self.faults))
        failed = np.zeros((len(self.faults), len(days_to_slots)))
        for name, prognosis in condition.faults.items():
            row = list(self.faults).index(name)
            failing_rate = distance(prognosis.growth, room, prognosis.amplitude) / days_to_slots
            failure_chance = scipy.special.ndtr(
                (prognosis.rate - failing_rate) / prognosis.deviation
            )
            diagnosis[row] = prognosis.probability / condition.total
            failed[row] = diagnosis[row] * failure_chance

        served = np.array([self.today - condition.last_maintained])
        costs = self.costs(condition.kind, served, days_to_slots, diagnosis[None], failed[None])[0]
        possible = [
            Strategy(action, round(self.today + day, 6), cost)
            for action, costs_by_day in zip(self.faults, costs.tolist(), strict=True)
            for day, cost in zip(days_to_slots.tolist(), costs_by_day, strict=True)
            if cost < np.inf
        ]
        return sorted(possible, key=lambda strategy: strategy.cost)


def slots(days: int) -> Floats:
    """(days + 1,): when from now work can be done: at once by day, or on each coming night."""
    return np.r_[URGENT, np.arange(1, days + 1)]


def distance(growth: str, room: Array | float, amplitude: float) -> Floats:
    """The product of rate and time at which the degradation has risen by `room`, of any shape."""
    return np.asarray(room, float) if growth == "linear" else np.log1p(room / amplitude)


def check_names(key: str, what: str, names: Iterable[str], valid: Collection[str]) -> None:
    """Raise ValueError for the first of `names` that is not valid."""
    strays = [name for name in names if name not in valid]
    if strays:
        raise ValueError(f"{key}: {unknown(what, strays[0], valid)}")
