"""Bounds and a policy where the ages have too many combinations to solve for.

Each part's ages give way to fewer `phases`. The optimistic system gives the lower bound, the
pessimistic one the upper, and the central one the values to decide by. Parts that share no costs
are solved apart. Each part solved alone, at a share of the costs, gives further bounds.

Where failures come one at a time, the pessimistic system still bounds the optimum, since its
failures include any that happen. The optimistic one does not, as it has two at once.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy  # its sub-packages load on first use
from scipy import sparse

from maint_baselines.cache import Record
from maint_baselines.models.replacement import phases
from maint_baselines.models.replacement.coarsening import coarsened
from maint_baselines.models.replacement.independent import IndependentSweeps
from maint_baselines.models.replacement.phases import Approximation, Phases
from maint_baselines.models.replacement.values import Costs
from maint_envs.base import Bools, Floats, Ints, progress
from maint_envs.models.replacement import ReplacementDynamics

_AXES = 5  # beyond which the work on each node grows
_ROUGH = 1e-4  # a tolerance that is enough where the phases decide the bounds
_SLACK = 1e-9  # relative; for the rounding in a part's own cost
_AGES_TRIED = 200  # of each part, in sharing out the costs
_IDLE = Phases(np.arange(2), np.ones(2), np.zeros(2), np.zeros(2))  # a part that never fails


class CoarseValues:
    """The values of a system whose parts have these phases, asked by their real ages.

    Ages are (rows, components), with a failed component at 0.

    Attributes:
        groups: the parts that are solved together, with their values.
    """

    def __init__(self, dynamics: ReplacementDynamics, lives: Sequence[Phases]) -> None:
        self.lives, self.groups = lives, []
        self._real = [Phases.of(dynamics, part) for part in range(len(lives))]
        pairs = list(zip(lives, self._real, strict=True))
        self._phase_of_age = [life.nearest(whole.ages) for life, whole in pairs]
        # Whatever the real system can reach must have a node, even if these risks forbid it.
        least = [
            np.minimum(life.risks, phases.central(whole, life.ages).risks) for life, whole in pairs
        ]
        for parts in groups(dynamics):
            own, risks = [lives[part] for part in parts], [least[part] for part in parts]
            costs = Costs.of(dynamics, parts)
            if len(parts) == 1:  # a lattice needs two axes
                own, risks = [*own, _IDLE], [*risks, _IDLE.risks]
                prices, surplus = np.tile(costs.prices, 2), np.r_[costs.surplus, 0]
                costs = costs._replace(prices=prices, surplus=surplus)
            sweeps = IndependentSweeps(own, costs, dynamics.greatest_risk, risks)
            self.groups.append((parts, sweeps))

    @property
    def size(self) -> int:
        return sum(sweeps.lattice.size for _, sweeps in self.groups)

    def solve(self, tolerance: float) -> tuple[float, float]:
        """The bounds on this system's own optimum."""
        with progress(f"Solving {self.size:,} states that stand for all the ages") as advance:
            lower, upper = np.sum(
                [sweeps.solve(tolerance, advance) for _, sweeps in self.groups], 0
            )
        return float(lower), float(upper)

    def holds(self, ages: Ints) -> Bools:
        return np.all([sweeps.holds(at) for sweeps, at in self._by_group(ages)], axis=0)

    def afterstate_values(self, ages: Ints) -> Floats:
        return np.sum([sweeps.afterstate_values(at) for sweeps, at in self._by_group(ages)], axis=0)

    def state_values(self, ages: Ints) -> Floats:
        """(rows,) without the failures' surplus."""
        return np.sum([each.least[each.lattice.find(at)] for each, at in self._by_group(ages)], 0)

    def unseen_chances(self, ages: Ints) -> Floats:
        """(components, rows) how much likelier to fail each part is than its phase."""
        by_part = zip(self._real, self.lives, ages.T, strict=True)
        return np.array(
            [real.fails[at] - life.fails[life.nearest(at)] for real, life, at in by_part]
        )

    def best_patterns(self, ages: Ints) -> Ints:
        patterns = np.zeros(len(ages), np.int64)
        for (parts, _), (sweeps, at) in zip(self.groups, self._by_group(ages), strict=True):
            best = sweeps.best_patterns(at)
            for bit, part in enumerate(parts):
                patterns |= (best >> bit & 1) << part
        return patterns

    def pack(self, name: str) -> dict[str, Any]:
        record: dict[str, Any] = {
            f"{name} ages {part}": life.ages for part, life in enumerate(self.lives)
        }
        for number, (_, sweeps) in enumerate(self.groups):
            record[f"{name} node_values {number}"] = sweeps.node_values
        return record

    @classmethod
    def unpack(
        cls, dynamics: ReplacementDynamics, record: Record, approximate: Approximation
    ) -> "CoarseValues":
        name, parts = approximate.__name__, range(len(dynamics.oldest))
        lives = [approximate(Phases.of(dynamics, n), record[f"{name} ages {n}"]) for n in parts]
        values = cls(dynamics, lives)
        for number, (_, sweeps) in enumerate(values.groups):
            sweeps.resume(record[f"{name} node_values {number}"], 0.0)
        return values

    def _by_group(self, ages: Ints) -> list[tuple[IndependentSweeps, Ints]]:
        located: list[tuple[IndependentSweeps, Ints]] = []
        for parts, sweeps in self.groups:
            at = np.ones((len(ages), len(sweeps.lives)), np.int32, order="F")
            for column, part in enumerate(parts):
                at[:, column] = self._phase_of_age[part].take(ages[:, part])
            located.append((sweeps, at))
        return located


class Bracket(NamedTuple):
    """Proven bounds on the optimum.

    Attributes:
        safe, safe_cost: the pessimistic system's values. To decide by them costs no more than this.
    """

    lower: float
    upper: float
    central: CoarseValues
    safe: CoarseValues
    safe_cost: float


def bracket(dynamics: ReplacementDynamics, work: float, nodes: float, tolerance: float) -> Bracket:
    """From systems of at most so many `nodes`, whose sweeps pass at most `work` nodes each."""
    lives = [Phases.of(dynamics, part) for part in range(len(dynamics.oldest))]
    together = groups(dynamics)
    shared_by = max(1, sum(len(parts) > 1 for parts in together))

    def fitted(approximate: Approximation) -> list[Phases]:
        chosen: dict[int, Phases] = {}
        for parts in together:
            own, costs = [lives[part] for part in parts], Costs.of(dynamics, parts)
            budget = work / shared_by * min(_AXES / len(parts), 1), nodes / shared_by
            chosen.update(zip(parts, coarsened(own, costs, approximate, *budget), strict=True))
        return [chosen[part] for part in range(len(lives))]

    lower, upper = _decomposed(dynamics, lives)
    optimistic = fitted(phases.optimistic)
    if any(life.ages[-1] >= len(life.ages) for life in optimistic):
        tolerance = max(tolerance, _ROUGH)
    if dynamics.problem.independent:
        lower = max(lower, CoarseValues(dynamics, optimistic).solve(tolerance)[0])
    safe = CoarseValues(dynamics, fitted(phases.pessimistic))
    safe_cost = safe.solve(tolerance)[1]
    central = CoarseValues(dynamics, fitted(phases.central))
    central.solve(tolerance)
    return Bracket(lower, min(upper, safe_cost), central, safe, safe_cost)


def groups(dynamics: ReplacementDynamics) -> list[list[int]]:
    """The components, in sets that share neither a cost nor a threshold."""
    import networkx as nx  # slow to import

    names = dynamics.component_names
    if dynamics.problem.setup_cost or _has_threshold(dynamics):
        return [list(range(len(names)))]
    graph = dynamics.problem.cost_graph()
    graph.remove_node(graph.graph["root"])
    linked = nx.weakly_connected_components(graph)
    numbered = ([part for part, name in enumerate(names) if name in work] for work in linked)
    return sorted(filter(None, numbered))


def _has_threshold(dynamics: ReplacementDynamics) -> bool:
    return bool(sum(risks.max() for risks in dynamics.risks_by_age) > dynamics.greatest_risk)


def _decomposed(dynamics: ReplacementDynamics, lives: list[Phases]) -> tuple[float, float]:
    """A lower and an upper bound, from the best age at which to replace each part by itself.

    For the lower, each part pays a share such that no portfolio's shares exceed its price; a linear
    program finds the best shares. For the upper, each pays for all its work.
    """
    costs, portfolios, count = Costs.of(dynamics), dynamics.portfolios, len(lives)
    least = [_least_failing(dynamics, part, life) for part, life in enumerate(lives)]
    # By a part's last age: its cost is slope * share + intercept.
    lines = []
    for (life, kept), surplus in zip(least, costs.surplus, strict=True):
        renewals, failures, intervals = (each[:kept] for each in life.cycles(costs.step_discount))
        lines.append((renewals / intervals, surplus * failures / intervals))
    tried = [
        np.unique(np.geomspace(1, kept, _AGES_TRIED).round().astype(int)) - 1 for _, kept in least
    ]
    slopes = sparse.block_diag(
        [line[0][ages, None] for line, ages in zip(lines, tried, strict=True)]
    )
    owners = sparse.block_diag([np.ones((len(ages), 1)) for ages in tried])
    intercepts = np.concatenate([line[1][ages] for line, ages in zip(lines, tried, strict=True)])
    members, unit = portfolios.members[1:], portfolios.cost[-1] or 1.0
    best = scipy.optimize.linprog(
        np.r_[np.zeros(count), -np.ones(count)],
        sparse.block_array([[-slopes, owners], [sparse.csr_array(1.0 * members), None]]),
        np.r_[intercepts, portfolios.cost[1:]] / unit,
    )
    shares = unit * best.x[:count].clip(0) if best.success else np.zeros(count)
    charged = members @ shares
    shares *= (portfolios.cost[1:][charged > 0] / charged[charged > 0]).min(initial=1)
    lower = sum(
        (slope * share + rest).min() for (slope, rest), share in zip(lines, shares, strict=True)
    )

    upper, own_prices = math.inf, costs.prices[1 << np.arange(count)]
    if np.isfinite(own_prices).all() and not _has_threshold(dynamics):
        own = zip(lives, own_prices, costs.surplus, strict=True)
        upper = sum(phases.costs_by_age(*each, costs.step_discount).min() for each in own)
    return float(lower * (1 - _SLACK) / costs.weight), float(upper * (1 + _SLACK) / costs.weight)


def _least_failing(dynamics: ReplacementDynamics, part: int, life: Phases) -> tuple[Phases, int]:
    """The life with its least chances of failing in the system, and at how many ages it is kept."""
    others = [risks for other, risks in enumerate(dynamics.risks_by_age) if other != part]
    room = dynamics.greatest_risk - life.risks
    is_forced = room < sum(risks.min() for risks in others) * (1 - 1e-12)
    kept = max(int(is_forced.argmax()), 1) if is_forced.any() else len(room)
    if dynamics.problem.independent:
        return life, kept
    # Another part's failure may take the place of this one's.
    rivals = room.clip(0, sum(risks.max() for risks in others))
    odds = np.minimum(life.risks, 1e300)
    fails = odds / (1 + odds + rivals)
    return life._replace(survives=1 - fails, fails=fails), kept
