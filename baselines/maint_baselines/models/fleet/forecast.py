"""A policy that moves visits away from the instants at which it foresees a full workshop.

If every vehicle went on alone, its state would give its chance of a visit at each coming instant,
and those chances add up to a forecast of the load. A visit at instant t is then charged the
surcharge times the chance that the others fill the bays. The vehicles' values already hold a flat
price for each visit, so only the difference from that price is added, fading with t.
"""

from dataclasses import dataclass, field

import numpy as np

from maint_baselines.models.fleet import relaxation
from maint_envs.base import Array, Floats, Ints
from maint_envs.core import Table
from maint_envs.models.fleet import FleetDynamics

_FADED = 0.05  # the weight below which an instant is left out of the forecast
_MOST_CHANGES = 24  # at one decision


@dataclass
class Forecasting:
    """Starts from what each vehicle would do alone, then makes the best change while one pays.

    The arrays are by a vehicle's state, then by whether it stays away (0) or visits (1).

    Attributes:
        action_values: (states, 2) the vehicle's price plus the value of what it leaves.
        chances: (states, 2, instants) of a visit at each coming instant.
        work: (states,) its best action if it visits.
        weights: (instants,)
    """

    fleet: FleetDynamics = field(repr=False)
    action_values: Floats = field(repr=False)
    chances: Floats = field(repr=False)
    work: Ints = field(repr=False)
    weights: Floats = field(repr=False)
    price: float
    detail: str

    @classmethod
    def at(cls, fleet: FleetDynamics, priced: relaxation.Priced, fading: float) -> "Forecasting":
        action_values = relaxation.action_values(fleet, priced.solutions)
        work = 1 + action_values[:, 1:].argmin(axis=1)
        instants = 1 + int(np.log(_FADED) / np.log(fading))
        chances = []
        lookup = fleet.lookup
        for table, solution, first in zip(
            lookup.tables, priced.solutions, lookup.first_states, strict=True
        ):
            states = np.arange(len(table.states))
            by_afterstate = _visit_chances(table, np.asarray(solution.actions), instants)
            options = np.column_stack([np.zeros_like(states), work[first + states]])
            chances.append(by_afterstate[table.target(states[:, None], options)])
        return cls(
            fleet,
            action_values=np.column_stack([action_values[:, 0], action_values[:, 1:].min(axis=1)]),
            chances=np.concatenate(chances).astype(np.float32),
            work=work,
            weights=(fading ** np.arange(instants)).astype(np.float32),
            price=priced.price,
            detail=f"price {priced.price:,.6g}, forecasts {instants} instants",
        )

    def __call__(self, observations: Array, masks: Array) -> Ints:
        states = self.fleet.view.recover(np.atleast_2d(observations))
        gains = (self.action_values[:, 0] - self.action_values[:, 1]).take(states)
        visiting = gains > self.price
        changing = np.arange(len(states))
        for _ in range(_MOST_CHANGES):
            savings = self._savings(states[changing], visiting[changing], gains[changing])
            pays = savings.max(axis=1) > 1e-6 * self.fleet.problem.surcharge
            changing, vehicle = changing[pays], savings.argmax(axis=1)[pays]
            if not len(changing):
                break
            visiting[changing, vehicle] ^= True
        actions = self.work.take(states) * visiting
        return actions if np.ndim(observations) == 2 else actions[0]

    def visit(self, state: int) -> tuple[float, int]:
        """A vehicle's gain from a visit, before any forecast, and the work that it would get."""
        away, visiting = self.action_values[state]
        return float(away - visiting), int(self.work[state])

    def _savings(self, states: Ints, visiting: Array, gains: Floats) -> Floats:
        """(fleets, vehicles) what it would save if just this vehicle did the opposite.

        The arguments have that shape too.
        """
        bays, surcharge = self.fleet.bays, self.fleet.problem.surcharge
        by_option = self.chances.reshape(-1, len(self.weights))
        planned = by_option.take(2 * states + visiting, axis=0)
        opposite = by_option.take(2 * states + ~visiting, axis=0)
        spread = planned * (1 - planned)
        load = planned.sum(axis=1, keepdims=True) - planned
        variance = np.maximum(spread.sum(axis=1, keepdims=True) - spread, 1e-4)
        # Nearly the normal distribution, and far quicker.
        full = 0.5 + 0.5 * np.tanh(0.85 * (load - bays + 0.5) / np.sqrt(variance))
        moved = planned - opposite
        later = surcharge * ((full * moved) @ self.weights) - self.price * (moved @ self.weights)
        others = visiting.sum(axis=1, keepdims=True) - visiting
        gain_now = gains - surcharge * (others >= bays)
        return later + np.where(visiting, -gain_now, gain_now)


def _visit_chances(table: Table, actions: Ints, instants: int) -> Floats:
    """(afterstates, instants) of a visit at each coming instant, under `actions` (states,)."""
    targets = table.target(np.arange(len(actions)), actions)
    by_instant = [table.chance @ (actions != 0)]
    for _ in range(instants - 1):
        by_instant.append(table.chance @ by_instant[-1][targets])
    return np.column_stack(by_instant)
