"""Value iteration on the lattice, where components fail independently.

An afterstate has 2^n outcomes, but its expectation goes one axis at a time, in n passes.

Until the first axis's part is renewed, time only leads to later slabs. So one sweep from the last
slab to the first is a backward induction over that part's whole life, given the values of the first
slab. Those are iterated to their fixed point, with Anderson's acceleration.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from maint_baselines.models.replacement import kernels
from maint_baselines.models.replacement.lattice import Nodes
from maint_baselines.models.replacement.phases import Phases, best_age
from maint_baselines.models.replacement.values import Costs, Values
from maint_envs.base import Advance, Floats, Ints
from maint_envs.blocks import subsets

_SWEEPS, _PATIENCE = 1000, 50  # the latter, in which the changes must halve
_MEMORY = 10  # sweeps that the acceleration draws on
_MIXING = 6  # passes over a slab that take as long as accelerating it
_BATCH = 2**16  # nodes


def first_axis(lives: Sequence[Phases], costs: Costs) -> int:
    """The part for the first axis: the one with which a sweep covers most time for its work."""
    merits = []
    for part, life in enumerate(lives):
        passes = slab_passes(life)
        work = passes.sum() + _MIXING * (1 + np.count_nonzero(passes > 1))
        merits.append(_mean_life(part, life, costs) * len(passes) / work)
    return int(np.argmax(merits))


def _mean_life(part: int, life: Phases, costs: Costs) -> float:
    """The intervals until a part fails or, by itself, is best replaced; at most its ages."""
    age = best_age(life, costs.stand_alone_price(part), costs.surplus[part], costs.step_discount)
    _, _, intervals = life.cycles(costs.step_discount)
    return float(min(intervals[age - 1], 1.5 * life.ages[-1]))


def slab_passes(phases: Phases) -> Ints:
    """(phases,) how often a sweep takes each slab: enough for most parts to leave the phase."""
    leaves = np.maximum(phases.fails + phases.survives * phases.moves_on, 1e-9)
    enough = np.where(leaves > 0.99, 1, np.ceil(2 / leaves))
    enough[-1] = min(enough[-1], 1 + phases.ages[-1] // 2)  # only a failure leaves the last
    return enough.astype(np.int64)


class IndependentSweeps(Values):
    """Values by the phases of two or more components.

    Args:
        least_risks: for each component, (phases,) risks by which there are more nodes.
    """

    def __init__(
        self,
        lives: Sequence[Phases],
        costs: Costs,
        greatest_risk: float,
        least_risks: Sequence[Floats] | None = None,
    ) -> None:
        first = first_axis(lives, costs)
        sizes = [0 if part == first else len(phases.ages) for part, phases in enumerate(lives)]
        risks = least_risks or [phases.risks for phases in lives]
        lattice = Nodes(risks, greatest_risk, np.argsort(sizes, kind="stable"))
        super().__init__(lattice, costs, np.zeros(lattice.size))
        self.lives, self._wear = lives, _wear(lattice, lives, costs, greatest_risk)

        cuts = lattice.ages[:, 0].searchsorted(np.arange(lattice.ages[-1, 0] + 2))
        self._slabs = np.column_stack([cuts[:-1], cuts[1:]])
        slab_sizes = np.diff(lattice.starts[cuts])
        self._buffers = np.zeros((2, slab_sizes.max() + 1))
        passes = slab_passes(lives[first])[: len(self._slabs)]
        self._schedule = self._slabs.repeat(passes, axis=0)[::-1].copy()
        # The slabs that a sweep reads before it has renewed them.
        is_read_early = self._wear.chances[0, : len(self._slabs), 1] > 0
        is_read_early[0] = True
        self._carried = np.flatnonzero(is_read_early.repeat(slab_sizes))
        self._life = _mean_life(first, lives[first], costs)

    def solve(self, tolerance: float, advance: Advance) -> tuple[float, float]:
        """Iterate until the bounds on the optimal cost agree or stop narrowing, and return them."""
        self.least[:] = renew_all = self.costs.prices[-1]
        acceleration, per_life = _Anderson(), self.weight * self._life
        changes: list[float] = []
        for _ in range(_SWEEPS):
            trial = np.r_[self.least.take(self._carried), self.rate * per_life]
            _, _, largest = self._back_up(in_place=True)
            swept = np.r_[self.least.take(self._carried), trial[-1]]
            changes.append(np.abs(swept - trial).max() / self.weight)
            advance(1, f"about {self.rate:.7g}" * (not self.discounted))
            cost = self.rate + self.discounted * self.at_reset()
            goal = max(tolerance * abs(cost), 8 * self._rounding(largest))
            earlier, recent = changes[:-_PATIENCE], changes[-_PATIENCE:]
            stalled = bool(earlier) and min(recent) > min(earlier) / 2
            if changes[-1] <= goal / 2 or stalled:
                break
            # What a life has added to the new system's h is moved into the rate.
            added = swept[0] - renew_all
            swept[:-1] -= added
            swept[-1] += added
            trial = acceleration.next(trial, swept)
            self.least[self._carried] = trial[:-1]
            self.rate = float(trial[-1] / per_life)
        self._choose()
        return self.bounds()

    def at_reset(self) -> float:
        failed = subsets(len(self.lives))
        fails, survives = np.array([(life.fails[0], life.survives[0]) for life in self.lives]).T
        chances = np.prod(np.where(failed, fails, survives), axis=1)
        first_nodes = self.lattice.find(1 - failed)
        return float(chances @ self.least[first_nodes] + fails @ self.costs.surplus)

    @cached_property
    def reached(self) -> Ints:
        """The nodes of the states that a new system can reach."""
        visited, pending = np.zeros((2, self.lattice.size), np.int32)
        visited[0] = pending[0] = 1
        kernels.reachable(self._choices, self._wear, visited, pending)
        as_a_state = 1 << len(self.lives)
        return np.flatnonzero(visited & as_a_state)

    def states(self) -> Iterator[Ints]:
        for nodes in np.array_split(self.reached, 1 + len(self.reached) // _BATCH):
            ages = self.lattice.unpack(nodes)
            yield np.column_stack([ages, self._zeros(nodes)])

    def state_values(self, shift: float) -> Floats:
        """(states,) V plus `shift`, in the order of `states`."""
        surplus = subsets(len(self.lives)) @ self.costs.surplus
        return self.least.take(self.reached) + (surplus + shift).take(self._zeros(self.reached))

    def _choose(self) -> int:
        arrays = self.node_values, self.least, self._least_renewed, self.choice
        return kernels.choose(self._choices, 0, len(self.lattice.ages), *arrays)

    def _back_up(self, in_place: bool) -> tuple[float, float, float]:
        slabs = self._schedule if in_place else self._slabs
        arrays = self.node_values, self.least, self._least_renewed, self.choice, self._buffers
        charge = self.rate * self.weight
        return kernels.sweep_slabs(self._choices, self._wear, slabs, charge, in_place, *arrays)


def _wear(lattice: Nodes, lives: Sequence[Phases], costs: Costs, greatest: float) -> kernels.Wear:
    by_axis = [lives[component] for component in lattice.components]
    surplus = costs.surplus[lattice.components]
    chances = np.zeros((len(lives), max(len(phases.ages) for phases in lives), 3))
    for axis, phases in enumerate(by_axis):
        moves_on = phases.survives * phases.moves_on
        fates = moves_on, phases.survives - moves_on, phases.fails
        chances[axis, : len(moves_on)] = np.column_stack(fates)

    older, ages = np.empty_like(lattice.ages), lattice.ages.copy(order="F")
    row_risks, row_surplus = np.zeros((2, len(ages)))
    for axis, phases in enumerate(by_axis[:-1]):
        own = lattice.ages[:, axis]
        ages[:, axis] = np.minimum(own + 1, len(phases.ages) - 1)
        older[:, axis] = lattice.locate(ages)
        ages[:, axis] = own
        row_risks += phases.risks.take(own)
        row_surplus += surplus[axis] * phases.fails.take(own)
    last = np.ascontiguousarray(by_axis[-1].risks), surplus[-1] * by_axis[-1].fails
    return kernels.Wear(
        lattice.ages, older, chances, row_risks, row_surplus, *last, greatest, costs.step_discount
    )


class _Anderson:
    """Mixes the latest iterates so that their residuals cancel as far as they can (Anderson 1965).

    To solve x = g(x), let the columns of F and G be the latest differences between residuals
    g(x) - x and between images g(x). The next x is g(x) - G w, for the w that minimises
    |g(x) - x - F w|. It avoids BLAS, whose sums vary with the number of cores.
    """

    def __init__(self) -> None:
        self._residual_steps = deque[Floats](maxlen=_MEMORY)  # F
        self._image_steps = deque[Floats](maxlen=_MEMORY)  # G
        self._gram = np.zeros((0, 0))  # F' F
        self._last: tuple[Floats, Floats] | None = None
        self._least_error = np.inf

    def next(self, trial: Floats, image: Floats) -> Floats:
        residual = image - trial
        error = _dot(residual, residual)
        last, self._last = self._last, (residual, image)
        if last is None or error > 4 * self._least_error:  # the decisions have changed too much
            self._residual_steps.clear()
            self._image_steps.clear()
            self._least_error = error
            return image
        self._least_error = min(self._least_error, error)
        last_residual, last_image = last
        self._residual_steps.append(residual - last_residual)
        self._image_steps.append(image - last_image)
        self._extend_gram()

        # The normal equations, scaled to a diagonal of ones.
        scale = np.sqrt(self._gram.diagonal()) + 1e-150
        matrix = self._gram / scale / scale[:, None]
        right_side = np.array([_dot(residual, step) for step in self._residual_steps]) / scale
        weights = np.linalg.lstsq(matrix, right_side, 1e-12)[0] / scale
        return image - sum(w * step for w, step in zip(weights, self._image_steps, strict=True))

    def _extend_gram(self) -> None:
        """Add the newest step's row and column, and drop those of forgotten steps."""
        steps = self._residual_steps
        forgotten = len(self._gram) + 1 - len(steps)
        gram = np.empty((len(steps), len(steps)))
        gram[:-1, :-1] = self._gram[forgotten:, forgotten:]
        gram[-1] = gram[:, -1] = [_dot(steps[-1], step) for step in steps]
        self._gram = gram


def _dot(first: Floats, second: Floats) -> float:
    return float(np.einsum("i,i", first, second))
