"""Policy iteration on the lattice, where failures come one at a time.

A Gauss-Seidel sweep from old to young backs h up, and one from young to old decides anew. Every
other time, GMRES then corrects h on the *core*: the afterstates that the policy reaches.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from maint_baselines.models.replacement import kernels
from maint_baselines.models.replacement.lattice import Lattice
from maint_baselines.models.replacement.values import Costs, Values
from maint_baselines.solvers.iterative import Csr, Effort, gmres
from maint_baselines.solvers.jit import in_parallel, thread_count
from maint_envs import limits
from maint_envs.base import Advance, Floats, Ints
from maint_envs.core import list_outcomes, outcomes_at

_ITERATIONS, _PATIENCE = 300, 25  # the latter, in which the bounds must come twice as close
_EFFORT = Effort(steps=30, restarts=1)
_EARLY = 12  # iterations
_WIDE_CORE, _FEW = 0.4, 100_000  # a share of the afterstates, and a number of them
_OUTCOME_BYTES, _VECTOR_BYTES = 20, 8 * (_EFFORT.steps + 8)  # for an afterstate of the core
_WALKERS, _STEPS = 200, 300
_THREADED_FROM = 2**20  # nodes
_PIECE = 2**15  # nodes that a thread takes at least
_BATCH = 2**16  # afterstates


class Sweeps(Values):
    lattice: Lattice

    def __init__(self, lattice: Lattice, costs: Costs, spare: float = math.inf) -> None:
        """`spare` is the bytes that the core may take."""
        rows, self._spare = lattice.rows, spare
        # Each row begins with its afterstates, whose h starts at 0. The other nodes have none.
        counts = np.column_stack([rows.afterstates, np.diff(rows.starts) - rows.afterstates])
        node_values = np.tile([0, np.inf], len(counts)).repeat(counts.ravel())
        super().__init__(lattice, costs, node_values)
        surplus, last_bit = costs.surplus[lattice.components], self._choices.bit
        self._terms = kernels.Terms(
            costs.prices, surplus, lattice.odds[-1], last_bit, costs.step_discount
        )
        self._place = np.zeros(lattice.size + 1, np.int32)  # of each of the core's afterstates
        cuts = [0, len(lattice.ages)]
        if lattice.size >= _THREADED_FROM and lattice.ages.size:
            cuts[1:1] = (np.flatnonzero(np.diff(lattice.ages[:, 0])) + 1).tolist()
        self._slabs = list(pairwise(cuts))  # ranges of rows
        self._choose()

    def solve(self, tolerance: float, advance: Advance) -> tuple[float, float]:
        """Iterate until the bounds on the optimal cost agree or stop narrowing, and return them."""
        widths: list[float] = []
        for iteration in range(_ITERATIONS):
            lowest, highest, largest = self._back_up(in_place=True)
            switched = self._choose() / self.lattice.size
            widths.append((highest - lowest) / self.weight)
            cost = self.rate + self.discounted * self.node_values[0]
            advance(1, f"about {cost:.7g}")
            goal = max(tolerance * abs(cost), 4 * self._rounding(largest))
            if widths[-1] <= goal:
                lower, upper = self.bounds()
                if upper - lower <= goal:
                    return lower, upper
            if len(widths) > _PATIENCE and widths[-1] > widths[-_PATIENCE] / 2:
                break
            if iteration % 2 == 0:  # the sweep between lets the rest catch up with the core
                self._evaluate(max(min(0.1, switched), 1e-4), is_early=iteration < _EARLY)
        return self.bounds()

    def at_reset(self) -> float:
        """The expected V of the first state."""
        _, chances, values = self.outcomes(np.zeros(1, np.int32))
        return float(chances[0] @ values[0])

    def outcomes(self, afterstates: Ints) -> tuple[Ints, Floats, Floats]:
        """The next decision's node, its chance and its V, each (afterstates, 1 + axes)."""
        arrays = self._row_of_node, self.least, afterstates
        nodes, chances, values = kernels.outcomes(self.lattice.rows, self._terms, *arrays)
        shape = len(afterstates), 1 + len(self._terms.surplus)
        return nodes.reshape(shape), chances.reshape(shape), values.reshape(shape)

    def state_values(self, shift: float) -> Floats:
        """(states,) V plus `shift`, in the order of the outcomes of the lattice's sources."""
        sources = self.lattice.sources
        by_component = np.r_[0, 1 + np.argsort(self.lattice.components)]
        listed = np.empty(np.count_nonzero(sources) * len(by_component))  # at most
        count = 0
        for first in range(0, len(sources), _BATCH):
            nodes = first + np.flatnonzero(sources[first : first + _BATCH])
            _, chances, values = self.outcomes(nodes.astype(np.int32))
            values = values.take(by_component, axis=1).ravel()
            if not chances.all():
                values = values[chances.take(by_component, axis=1).ravel() > 0]
            np.add(values, shift, out=listed[count : count + len(values)])
            count += len(values)
        return listed[:count]

    def states(self) -> Iterator[Ints]:
        sources = np.flatnonzero(self.lattice.sources)
        for nodes in np.array_split(sources, 1 + len(sources) // _BATCH):
            yield list_outcomes(self.lattice.dynamics.chance, self.lattice.unpack(nodes)).states

    def _evaluate(self, tolerance: float, is_early: bool) -> None:
        """Correct h and the rate toward the policy's own, on what a new system reaches."""
        rows, oldest = self.lattice.rows, len(self._terms.odds) - 1
        is_reached, queue = np.zeros(len(self.choice), np.uint8), self._place
        kernels.reach(rows, oldest, self._row_of_node, self.choice, queue, is_reached)
        core = np.flatnonzero(is_reached.view(bool)).astype(np.int32)
        self._place[core] = np.arange(len(core), dtype=np.int32)
        # Such a policy is poor, and solving for it would take more memory than all the rest.
        is_poor = is_early and len(core) > _WIDE_CORE * rows.afterstates.sum() > _FEW
        needed = len(core) * (_OUTCOME_BYTES * (1 + len(self._terms.surplus)) + _VECTOR_BYTES)
        if is_poor or not limits.fits(needed, self._spare):
            self.rate += self._sampled_residual() / self.weight
            return
        nodes, chances, values = self.outcomes(core)
        chances *= self._terms.step_discount
        backed_up = np.einsum("ij,ij->i", chances, values) - self.rate * self.weight
        del values
        starts = np.arange(0, nodes.size + 1, nodes.shape[1], dtype=np.int32)
        columns = self._place.take(self.choice.take(nodes.ravel()))
        moves = Csr(starts, columns, chances.ravel())
        residual = backed_up - self.node_values.take(core)
        tie, correction = np.ones(len(core)), np.zeros(len(core))
        old_first = np.arange(len(core) - 1, -1, -1, dtype=np.int32)
        gmres(moves, old_first, tie, residual, correction, tolerance, _EFFORT)
        # The correction is shifted to leave the new system's h alone, like those outside the core.
        self.rate += correction[0] * (1 / self.weight + self.discounted)
        self.node_values[core] += correction - correction[0]
        self._choose()

    def _sampled_residual(self) -> float:
        """By how much a backup exceeds h, on average along a short simulation of the policy."""
        rng, afterstates = np.random.default_rng(0), np.zeros(_WALKERS, np.int32)
        residuals = []
        for _ in range(_STEPS):
            nodes, chances, values = self.outcomes(afterstates)
            backed_up = self._terms.step_discount * np.einsum("ij,ij->i", chances, values)
            residuals.append((backed_up - self.node_values.take(afterstates)).mean())
            drawn = outcomes_at(chances, rng.random(_WALKERS))
            afterstates = self.choice.take(nodes[np.arange(_WALKERS), drawn])
        return float(np.mean(residuals[_STEPS // 3 :])) - self.rate * self.weight

    def _choose(self) -> int:
        """A slab reads itself and the first, so the later ones can go side by side."""
        arrays = self.node_values, self.least, self._least_renewed, self.choice

        def choose(rows: tuple[int, int]) -> int:
            first, last = rows
            return kernels.choose(self._choices, first, last, *arrays)

        return choose(self._slabs[0]) + sum(in_parallel(choose, self._slabs[1:]))

    def _back_up(self, in_place: bool) -> tuple[float, float, float]:
        """A slab reads the next and the first, so the rows of any but the ends go side by side."""
        arrays = self.node_values, self.least, self._least_renewed
        lattice_rows, terms = self.lattice.rows, self._terms
        charge = self.rate * self.weight

        def back_up(rows: tuple[int, int]) -> tuple[float, float, float]:
            first, last = rows
            return kernels.back_up(lattice_rows, terms, first, last, charge, in_place, *arrays)

        results = []
        for first, last in reversed(self._slabs):
            nodes = lattice_rows.starts[last] - lattice_rows.starts[first]
            is_end = first == 0 or last == len(self.lattice.ages)
            pieces = 1 if is_end else min(thread_count(), 1 + nodes // _PIECE)
            cuts = np.linspace(first, last, pieces + 1).astype(int).tolist()
            results += in_parallel(back_up, pairwise(cuts))
        lowest, highest, largest = zip(*results, strict=True)
        return min(lowest), max(highest), max(largest)
