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


def leading(lives: Sequence[Phases], costs: Costs) -> int:
    """The part for the first axis: the one with which a sweep covers most time for its work."""
    merits = []
    for part, life in enumerate(lives):
        passes = repeats(life)
        work = passes.sum() + _MIXING * (1 + np.count_nonzero(passes > 1))
        merits.append(_mean_use(part, life, costs) * len(passes) / work)
    return int(np.argmax(merits))


def _mean_use(part: int, life: Phases, costs: Costs) -> float:
    """The intervals until a part fails or, by itself, is best replaced; at most its ages."""
    kept = best_age(life, costs.price_alone(part), costs.surplus[part], costs.step_discount)
    return float(min(life.cycles(costs.step_discount)[2][kept - 1], 1.5 * life.ages[-1]))


def repeats(phases: Phases) -> Ints:
    """(phases,) how often a sweep takes each slab: enough for most parts to leave the phase."""
    leaves = np.maximum(phases.fails + phases.survives * phases.moves_on, 1e-9)
    enough = np.where(leaves > 0.99, 1, np.ceil(2 / leaves))
    return np.minimum(enough, np.r_[enough[:-1], 1 + phases.ages[-1] // 2]).astype(np.int64)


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
        first = leading(lives, costs)
        sizes = [0 if part == first else len(phases.ages) for part, phases in enumerate(lives)]
        risks = least_risks or [phases.risks for phases in lives]
        lattice = Nodes(risks, greatest_risk, np.argsort(sizes, kind="stable"))
        super().__init__(lattice, costs, np.zeros(lattice.size))
        self.lives, self._wear = lives, _wear(lattice, lives, costs, greatest_risk)

        cuts = lattice.ages[:, 0].searchsorted(np.arange(lattice.ages[-1, 0] + 2))
        self._slabs = np.column_stack([cuts[:-1], cuts[1:]])
        self._buffers = np.zeros((2, np.diff(lattice.starts[cuts]).max() + 1))
        self._schedule = self._slabs.repeat(repeats(lives[first])[: len(self._slabs)], axis=0)
        self._schedule = self._schedule[::-1].copy()
        # The slabs that a sweep reads before it has renewed them.
        is_read_early = self._wear.chances[0, : len(self._slabs), 1] > 0
        is_read_early[0] = True
        self._carried = np.flatnonzero(is_read_early.repeat(np.diff(lattice.starts[cuts])))
        self._life = _mean_use(first, lives[first], costs)

    def solve(self, tolerance: float, advance: Advance) -> tuple[float, float]:
        """Iterate until the bounds on the optimal cost agree or stop narrowing, and return them."""
        self.least[:] = renew_all = self.costs.prices[-1]
        acceleration, per_life = _Anderson(), self.weight * self._life
        changes: list[float] = []
        for _ in range(_SWEEPS):
            trial = np.r_[self.least.take(self._carried), self.rate * per_life]
            largest = self._back_up(renews=True)[2]
            swept = np.r_[self.least.take(self._carried), trial[-1]]
            changes.append(np.abs(swept - trial).max() / self.weight)
            advance(1, f"about {self.rate:.7g}" * (not self.discounted))
            cost = self.rate + self.discounted * self.at_reset()
            goal = max(tolerance * abs(cost), 8 * self._rounding(largest))
            if changes[-1] <= goal / 2:
                break
            if (
                len(changes) > _PATIENCE
                and min(changes[-_PATIENCE:]) > min(changes[:-_PATIENCE]) / 2
            ):
                break
            # What a life has added to the new system's h is moved into the rate.
            added = swept[0] - renew_all
            swept[:-1] -= added
            swept[-1] += added
            trial = acceleration.next(trial, swept)
            self.least[self._carried], self.rate = trial[:-1], float(trial[-1] / per_life)
        self._choose()
        return self.bounds()

    def at_reset(self) -> float:
        failed = subsets(len(self.lives))
        fails, survives = np.array([(life.fails[0], life.survives[0]) for life in self.lives]).T
        chances = np.prod(np.where(failed, fails, survives), axis=1)
        return float(
            chances @ self.least[self.lattice.find(1 - failed)] + fails @ self.costs.surplus
        )

    @cached_property
    def reached(self) -> Ints:
        """The nodes of the states that a new system can reach."""
        met, due = np.zeros((2, self.lattice.size), np.int32)
        met[0] = due[0] = 1
        kernels.reachable(self._choices, self._wear, met, due)
        return np.flatnonzero(met >> len(self.lives) & 1)

    def states(self) -> Iterator[Ints]:
        for nodes in np.array_split(self.reached, 1 + len(self.reached) // _BATCH):
            ages = self.lattice.unpack(nodes)
            yield np.column_stack([ages, self._zeros(nodes)])

    def state_values(self, shift: float) -> Floats:
        """(states,) V plus `shift`, in the order of `states`."""
        surplus = subsets(len(self.lives)) @ self.costs.surplus
        return self.least.take(self.reached) + (surplus + shift).take(self._zeros(self.reached))

    def _choose(self) -> int:
        arrays = self.node_values, self.least, self._rest, self.choice
        return kernels.choose(self._choices, 0, len(self.lattice.ages), *arrays)

    def _back_up(self, renews: bool) -> tuple[float, float, float]:
        slabs = self._schedule if renews else self._slabs
        arrays = self.node_values, self.least, self._rest, self.choice, self._buffers
        charge = self.rate * self.weight
        return kernels.sweep_slabs(self._choices, self._wear, slabs, charge, renews, *arrays)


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

    It avoids BLAS, whose sums vary with the number of cores.
    """

    def __init__(self) -> None:
        self._steps = deque[tuple[Floats, Floats]](maxlen=_MEMORY)  # of the residual and the image
        self._gram = np.zeros((0, 0))
        self._last: tuple[Floats, Floats] | None = None
        self._least = np.inf

    def next(self, trial: Floats, image: Floats) -> Floats:
        residual = image - trial
        size = _dot(residual, residual)
        if self._last is None or size > 4 * self._least:  # the decisions have changed too much
            self._steps.clear()
            self._last, self._least = (residual, image), size
            return image
        step = residual - self._last[0]
        self._steps.append((step, image - self._last[1]))
        self._last, self._least = (residual, image), min(self._least, size)

        kept = len(self._steps) - 1
        gram = np.empty((kept + 1, kept + 1))
        gram[:kept, :kept] = self._gram[len(self._gram) - kept :, len(self._gram) - kept :]
        gram[kept] = gram[:, kept] = [_dot(step, other) for other, _ in self._steps]
        self._gram, scale = gram, np.sqrt(gram.diagonal()) + 1e-150
        right_side = np.array([_dot(residual, other) for other, _ in self._steps])
        weights = (
            np.linalg.lstsq(gram / scale / scale[:, None], right_side / scale, 1e-12)[0] / scale
        )
        return image - sum(w * change for w, (_, change) in zip(weights, self._steps, strict=True))


def _dot(first: Floats, second: Floats) -> float:
    return float(np.einsum("i,i", first, second))
