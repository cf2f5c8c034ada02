"""Two components in series that wear as gamma processes and fail unseen until inspected.

State:  each component's wear at an inspection: new, in one of equal bins, or failed.
Action: which components to replace, a failed one among them, and how long to wait until the next
        inspection.
Chance: both wear independently over that time, by (4) and (5).
Cost:   set-up, preventive and corrective replacement, the inspection, and the time spent failed.
Source: Zhang, Zhou, Sun and Ma, sections 2 and 3.
"""

from functools import cached_property

import numpy as np
from scipy import special

from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.blocks import portfolio_names, subsets
from maint_envs.core import (
    Chart,
    Dynamics,
    Preview,
    ProductDynamics,
    Ruler,
    SampledDynamics,
    Step,
    Trace,
    amount,
    scale_of,
)
from maint_envs.models.two_component import inverses
from maint_envs.models.two_component.problem import Component, TwoComponentProblem
from maint_envs.models.two_component.view import GridView, WearView

_TABULATED_WAITS = 200  # each takes about 10 ms


class TwoComponentDynamics(Dynamics[TwoComponentProblem]):
    """The decisions, which are the same whether wear is on a grid or continuous.

    Action = portfolio * max_steps + steps to wait - 1, where component j is bit j of a portfolio.

    Attributes:
        thresholds: (2,) the wear at which each component fails.
        waits: (max_steps,) the times after which the next inspection may be.
        portfolio, wait: (actions,) each action's portfolio, and its place in `waits`.
        renews: (actions, 2) which components each action replaces.
        work_names: the name of each portfolio.
    """

    cost_names: tuple[str, ...] = ("setup", "preventive", "corrective", "inspection", "downtime")
    view: WearView
    has_previews = True

    def __init__(self, problem: TwoComponentProblem) -> None:
        super().__init__(problem)
        self.component_names = names = tuple(problem.components)
        self.episode_time = problem.episode_time
        self.parts = parts = list(problem.components.values())
        self.thresholds = np.array([part.threshold for part in parts], float)
        self.waits = problem.inspection_step * np.arange(1.0, problem.max_steps + 1)
        portfolios = subsets(2)
        actions = np.arange(len(portfolios) * len(self.waits))
        self.portfolio, self.wait = np.divmod(actions, len(self.waits))
        self.renews = portfolios[self.portfolio]
        self._allowed = ~(portfolios @ ~self.renews.T)  # by which components have failed
        self.work_names = portfolio_names(names, portfolios)
        self.action_names = tuple(
            f"{work}; inspect in {wait:.6g}" for work in self.work_names for wait in self.waits
        )

    def failures(self, states: Array) -> Bools:
        return self.view.worn(states) == 1

    def allowed(self, states: Array) -> Bools:
        """(states, actions) whether the action replaces every failed component."""
        return self._allowed.take(self._failed(states), axis=0)

    def price(self, states: Array, actions: Ints) -> Floats:
        """(decisions, cost names), with the downtime left at 0."""
        failed, renewed = self.failures(states), self.renews[actions]
        prices = np.zeros((len(states), len(self.cost_names)))
        prices[:, 0] = renewed.any(axis=1) * self.problem.setup_cost
        prices[:, 1] = (renewed & ~failed) @ [part.preventive_cost for part in self.parts]
        prices[:, 2] = failed @ [part.corrective_cost for part in self.parts]
        prices[:, 3] = self.problem.inspection_cost
        return prices

    def substitute(self, masks: Array, actions: Ints) -> Ints:
        """The failed components are replaced as well; the wait stays."""
        failed = self.portfolio[masks.argmax(axis=1)]  # the first feasible portfolio has no others
        return self._with_failed(actions, failed)

    def cheapest(self, observations: Array, masks: Array) -> Ints:
        return masks.argmax(axis=1)

    def preview(self, observations: Array, rows: Ints, actions: Ints) -> Preview:
        """An afterstate is shown as the shares worn, then the wait as a share of the longest."""
        states = self.view.recover(observations).take(rows, axis=0)
        worn = self.view.worn(states) * ~self.renews[actions]
        wait = self.waits[self.wait[actions]]
        features = np.column_stack([worn, wait / self.waits[-1]])
        return Preview(features, self.price(states, actions).sum(axis=1))

    def feature_scale(self) -> Floats:
        return scale_of(self.thresholds)

    def trace(self, states: Array, actions: Ints) -> Trace:
        wear = self.view.worn(states) * self.thresholds
        renewed, failed = self.renews[actions], self.failures(states)
        return Trace("Wear", self.component_names, wear, wear * ~renewed, renewed, failed)

    def _failed(self, states: Array) -> Ints:
        """(states,) the portfolio of just the failed components."""
        failed = self.failures(states)
        return failed[:, 0] + 2 * failed[:, 1]

    def _with_failed(self, actions: Ints, failed: Ints) -> Ints:
        return (self.portfolio.take(actions) | failed) * len(self.waits) + self.wait.take(actions)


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
        self.moves = [
            self._level_moves(part, points)
            for part, points in zip(self.parts, self.view.points, strict=True)
        ]
        self._downtime = self._expected_downtime()

    def act(self, states: Ints, actions: Ints) -> Ints:
        levels = states * ~self.renews[actions]
        return np.column_stack([levels, self.wait[actions]]).astype(np.int32)

    def duration(self, afterstates: Ints) -> Floats:
        return self.waits[afterstates[:, -1]]

    def running_cost(self, afterstates: Ints) -> Floats:
        costs = np.zeros((len(afterstates), len(self.cost_names)))
        costs[:, -1] = self.problem.downtime_cost * self._downtime[tuple(afterstates.T)]
        return costs

    def chart(self, states: Ints, actions: Ints) -> Chart:
        """One plane holds the whole policy: the work as a colour, the wait as a number."""
        by_component = zip(self.component_names, self.view.points, self.thresholds, strict=True)
        x_ruler, y_ruler = (
            Ruler(f"wear of {name}", ["new", *map(amount, points[1:-1] * threshold), "failed"])
            for name, points, threshold in by_component
        )
        return Chart(
            x_ruler,
            y_ruler,
            self.work_names,
            x=states[:, :1],
            y=states[:, 1:],
            kinds=self.portfolio[actions, None],
            notes=self.waits[self.wait[actions, None]],
            note_name="time until the next inspection",
        )

    def _level_moves(self, part: Component, points: Floats) -> Floats:
        """(waits, levels, next levels) one component's probabilities, by (4) and (5).

        `points` is (levels,), the share of the threshold that each level stands for.
        """
        edges = np.linspace(0, 1, len(points) - 1)
        # (levels, edges) how far the wear can grow before it passes the edge, in units of its scale
        room = np.maximum(edges - points[:, None], 0) * part.threshold / part.wear.scale
        # The bins are equal, so few rooms differ and the gamma function is needed for those alone.
        distinct_rooms, places = np.unique(room.round(13), return_inverse=True)
        shapes = part.wear.shape * self.waits[:, None]
        below_edge = special.gammainc(shapes, distinct_rooms)[:, places]
        within_bin = np.maximum(np.diff(below_edge, prepend=0), 0)
        failing = special.gammaincc(shapes, distinct_rooms)[:, places[:, -1:]]
        return np.concatenate([within_bin, failing], axis=2)

    def _expected_downtime(self) -> Floats:
        """(levels, levels, waits) the integral of 1 - (6) over the wait.

        The system is down if the first component has failed, or if it works and the second has.
        """
        step = self.problem.inspection_step
        times, weights = self._quadrature()
        by_step = []
        for start in self.waits - step:
            first, second = (
                _failed_by(part, points, start + times)
                for part, points in zip(self.parts, self.view.points, strict=True)
            )
            first_down = (first @ weights)[:, None]
            only_second_down = ((1 - first) * weights) @ second.T
            by_step.append(first_down + only_second_down)
        return np.stack(by_step, axis=-1).cumsum(axis=-1)

    def _quadrature(self) -> tuple[Floats, Floats]:
        """(nodes,) times and weights over one inspection step, in Gauss-Legendre panels."""
        step = self.problem.inspection_step
        fastest = max(part.wear.shape for part in self.parts)
        panels = int(np.clip(np.ceil(step * fastest), 1, 200))
        nodes, weights = np.polynomial.legendre.leggauss(16)
        times = (np.arange(panels)[:, None] + (nodes + 1) / 2) * step / panels
        return times.ravel(), np.tile(weights, panels) * step / panels / 2


def _failed_by(part: Component, worn: Floats, times: Floats) -> Floats:
    """(levels, times) the probability of failing by each time, from (levels,) shares worn."""
    room = (1 - worn[:, None]) * part.threshold / part.wear.scale
    return special.gammaincc(part.wear.shape * times, room)


class ContinuousDynamics(TwoComponentDynamics, SampledDynamics[TwoComponentProblem]):
    """A state is the two shares of the thresholds. The cost of downtime is the one incurred.

    Wear only grows, so P(failed by t) = P(growth over t > room). One uniform number therefore
    gives the growth by inversion or, if it is beyond the room, the instant of failure.
    """

    why_no_table = "this problem's wear is continuous, and has none unless `levels` is a number"

    def __init__(self, problem: TwoComponentProblem) -> None:
        super().__init__(problem)
        self.view = WearView(self.component_names, self.thresholds)
        self._rates = np.array([part.wear.shape for part in self.parts], float)
        self._spans = self.thresholds / [part.wear.scale for part in self.parts]  # in scales

    def mask(self, states: Array) -> Array:
        return self.allowed(states).view(np.int8)

    def reset(self, count: int, rng: np.random.Generator) -> Floats:
        states, _ = self._wear(np.zeros((count, 2)), np.zeros(count, np.intp), rng)
        return states

    def step(self, states: Array, actions: Ints, rng: np.random.Generator) -> Step:
        failed = self._failed(states)
        actions = self._with_failed(actions, failed)
        waits = self.wait.take(actions)
        following, downtime = self._wear(states * ~self.renews.take(actions, axis=0), waits, rng)
        cost = self._prices[failed, actions] + self.problem.downtime_cost * downtime
        return Step(following, actions, cost, self.waits.take(waits), np.zeros(len(cost), bool))

    def itemised(self, states: Array, step: Step) -> tuple[Floats, Array]:
        costs = self.price(states, step.actions)
        costs[:, -1] = step.cost - self._prices[self._failed(states), step.actions]
        return costs, self.failures(states)

    @cached_property
    def _prices(self) -> Floats:
        """(portfolios, actions) by which components have failed."""
        count = len(self.action_names)
        states = (np.ones((count, 1)) * failed for failed in subsets(2))
        return np.array([self.price(alike, np.arange(count)).sum(axis=1) for alike in states])

    def _wear(self, worn: Floats, waits: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The (systems, 2) shares worn, and how long each was down, after these of the `waits`."""
        chances = np.maximum(rng.random(worn.shape), 1e-300)
        if chances.size >= inverses.MANY and len(self.waits) <= _TABULATED_WAITS:
            rows = np.column_stack([2 * waits, 2 * waits + 1])
            growth = self._quantiles(rows.ravel(), chances.ravel()).reshape(worn.shape)
        else:
            growth = special.gammaincinv(self.waits[waits, None] * self._rates, chances)
        following = np.minimum(worn + growth / self._spans, 1)

        failed = np.flatnonzero(following == 1)
        components = failed & 1
        room = (1 - worn.take(failed)) * self._spans.take(components)
        lives = np.full(worn.size, np.inf)
        shapes = inverses.shapes_at(room, chances.take(failed))
        lives[failed] = shapes / self._rates.take(components)
        first_failure = np.minimum(lives[::2], lives[1::2])
        return following, np.maximum(self.waits.take(waits) - first_failure, 0)

    @cached_property
    def _quantiles(self) -> inverses.Quantiles:
        return inverses.Quantiles(np.outer(self.waits, self._rates).ravel())


def dynamics_for(problem: TwoComponentProblem) -> TwoComponentDynamics:
    return ContinuousDynamics(problem) if problem.levels == "continuous" else GridDynamics(problem)
