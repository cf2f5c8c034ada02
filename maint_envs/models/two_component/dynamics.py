"""Two components in series that wear as gamma processes and fail unseen until inspected.

State:  each component's wear at an inspection: new, in one of equal bins, or failed.
Action: which components to replace, a failed one among them, and how long to wait until the next
        inspection.
Chance: both wear independently over that time, by (4) and (5).
Cost:   set-up, preventive and corrective replacement, the inspection, and the time spent failed.
Source: Zhang, Zhou, Sun and Ma, sections 2 and 3.
"""

import numpy as np
from scipy import special

from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.blocks import portfolio_names, subsets
from maint_envs.core import Dynamics, ProductDynamics, SampledDynamics, Step, carried_out
from maint_envs.models.two_component.problem import Component, TwoComponentProblem
from maint_envs.models.two_component.view import GridView, WearView


class TwoComponentDynamics(Dynamics[TwoComponentProblem]):
    """The decisions, which are the same whether wear is on a grid or continuous.

    Action = portfolio * max_steps + steps to wait - 1, where component j is bit j of a portfolio.
    """

    cost_names: tuple[str, ...] = ("setup", "preventive", "corrective", "inspection", "downtime")
    view: WearView

    def __init__(self, problem: TwoComponentProblem) -> None:
        super().__init__(problem)
        self.component_names = names = tuple(problem.components)
        self.episode_time = problem.episode_time
        self.parts = parts = list(problem.components.values())
        self.thresholds = np.array([part.threshold for part in parts], float)
        self.waits = problem.inspection_step * np.arange(1.0, problem.max_steps + 1)
        self.portfolio, self.wait = np.divmod(np.arange(4 * len(self.waits)), len(self.waits))
        self.renews = subsets(2)[self.portfolio]
        self.work_names = portfolio_names(names, subsets(2))
        self.action_names = tuple(
            f"{work}; inspect in {wait:.6g}" for work in self.work_names for wait in self.waits
        )

    def failures(self, states: Array) -> Bools:
        return self.view.worn(states) == 1

    def allowed(self, states: Array) -> Bools:
        return ~(self.failures(states) @ ~self.renews.T)

    def price(self, states: Array, actions: Ints) -> Floats:
        failed, renewed = self.failures(states), self.renews[actions]
        prices = np.zeros((len(states), len(self.cost_names)))
        prices[:, 0] = renewed.any(axis=1) * self.problem.setup_cost
        prices[:, 1] = (renewed & ~failed) @ [part.preventive_cost for part in self.parts]
        prices[:, 2] = failed @ [part.corrective_cost for part in self.parts]
        prices[:, 3] = self.problem.inspection_cost
        return prices

    def substitute(self, masks: Array, actions: Ints) -> Ints:
        """The failed components are replaced as well; the wait stays."""
        failed = self.portfolio[masks.argmax(axis=1)]
        return (self.portfolio[actions] | failed) * len(self.waits) + self.wait[actions]

    def cheapest(self, observations: Array, masks: Array) -> Ints:
        return masks.argmax(axis=1)


class GridDynamics(TwoComponentDynamics, ProductDynamics[TwoComponentProblem]):
    """A state is the two levels: 0 is new, the last is failed, and a bin counts as its midpoint.

    An afterstate adds the wait. The cost of downtime is its expectation, by (7).
    """

    view: GridView

    def __init__(self, problem: TwoComponentProblem) -> None:
        super().__init__(problem)
        self.state_sizes = tuple(part.levels or int(problem.levels) for part in self.parts)
        self.afterstate_sizes = (*self.state_sizes, len(self.waits))
        self.view = GridView(self.component_names, self.thresholds, self.state_sizes)
        self.moves = [self._moves(*pair) for pair in zip(self.parts, self.view.points, strict=True)]
        self._downtime = self._expected_downtime()

    def act(self, states: Ints, actions: Ints) -> Ints:
        return np.column_stack([states * ~self.renews[actions], self.wait[actions]]).astype(
            np.int32
        )

    def duration(self, afterstates: Ints) -> Floats:
        return self.waits[afterstates[:, -1]]

    def running_cost(self, afterstates: Ints) -> Floats:
        costs = np.zeros((len(afterstates), len(self.cost_names)))
        costs[:, -1] = self.problem.downtime_cost * self._downtime[tuple(afterstates.T)]
        return costs

    def _moves(self, part: Component, points: Floats) -> Floats:
        edges = np.linspace(0, 1, len(points) - 1)
        room = np.maximum(edges - points[:, None], 0) * part.threshold / part.wear.scale
        distinct, which = np.unique(room.round(13), return_inverse=True)
        shapes = part.wear.shape * self.waits[:, None]
        below = special.gammainc(shapes, distinct)[:, which]
        failing = special.gammaincc(shapes, distinct)[:, which[:, -1:]]
        return np.concatenate([np.maximum(np.diff(below, prepend=0), 0), failing], axis=2)

    def _expected_downtime(self) -> Floats:
        """By (level, level, wait): the integral of 1 - (6), by Gauss-Legendre panels."""
        step = self.problem.inspection_step
        panels = int(np.clip(np.ceil(step * max(part.wear.shape for part in self.parts)), 1, 200))
        nodes, weights = np.polynomial.legendre.leggauss(16)
        times = ((np.arange(panels)[:, None] + (nodes + 1) / 2) * step / panels).ravel()
        weights = np.tile(weights, panels) * step / panels / 2
        spells = []
        for start in self.waits - step:
            first, second = (
                special.gammaincc(
                    part.wear.shape * (start + times),
                    (1 - points[:, None]) * part.threshold / part.wear.scale,
                )
                for part, points in zip(self.parts, self.view.points, strict=True)
            )
            spells.append((first @ weights)[:, None] + ((1 - first) * weights) @ second.T)
        return np.stack(spells, axis=-1).cumsum(axis=-1)


class ContinuousDynamics(TwoComponentDynamics, SampledDynamics[TwoComponentProblem]):
    """A state is the two shares of the thresholds. The cost of downtime is the one incurred.

    Wear only grows, so P(failed by t) = P(growth over t > room). One uniform number therefore
    gives the growth by inversion or, if it is beyond the room, the instant of failure.
    """

    def __init__(self, problem: TwoComponentProblem) -> None:
        super().__init__(problem)
        self.view = WearView(self.component_names, self.thresholds)

    def mask(self, states: Array) -> Array:
        return self.allowed(states).view(np.int8)

    def reset(self, count: int, rng: np.random.Generator) -> Floats:
        return self._wear(np.zeros((count, 2)), np.full(count, self.waits[0]), rng)[0]

    def step(self, states: Array, actions: Ints, rng: np.random.Generator) -> Step:
        actions = carried_out(self, self.mask(states), actions)
        waits = self.waits[self.wait[actions]]
        following, downtime = self._wear(states * ~self.renews[actions], waits, rng)
        cost = self.price(states, actions).sum(axis=1) + self.problem.downtime_cost * downtime
        return Step(following, actions, cost, waits, np.zeros(len(cost), bool))

    def _wear(self, worn: Floats, waits: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The wear after each wait, and how long the system was down."""
        rates = np.array([part.wear.shape for part in self.parts])
        spans = self.thresholds / [part.wear.scale for part in self.parts]
        draws = np.maximum(rng.random(worn.shape), 1e-300)
        following = np.minimum(worn + special.gammaincinv(waits[:, None] * rates, draws) / spans, 1)
        failed = following == 1
        shapes = np.full(worn.shape, np.inf)
        shapes[failed] = special.gdtrib(1, draws[failed], ((1 - worn) * spans)[failed])
        return following, np.maximum(waits - (shapes / rates).min(axis=1), 0)


def build(problem: TwoComponentProblem) -> TwoComponentDynamics:
    return ContinuousDynamics(problem) if problem.levels == "continuous" else GridDynamics(problem)
