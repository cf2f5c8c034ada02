"""A fatigue crack that grows by Paris's law, as a matrix of wear for each age.

A crack of size d grows by C (S sqrt(pi d))^m in each load cycle. So its Box-Cox transform with the
power 1 - m/2 grows by the same amount in every step. Given that amount, the chance of two sizes at
two ages is that of an interval of first sizes, and only the amount needs a quadrature.
"""

from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from maint_envs.base import Floats
from maint_envs.files import Count, Positive, Section

_REACH, _NODES = 7, 401  # standard deviations to either side, and nodes over them
_CELLS = 1000  # of the quadrature over the amount
_ROUNDING = 1e-12  # a chance that only differences of near numbers leave
_BEYOND = 1.05  # the size of a failed crack, as a multiple of the critical one


class Normal(Section):
    mean: float
    sd: Annotated[float, Field(ge=0)] = 0.0


class Crack(Section):
    """`log_rate` is ln C, `stress` S and `exponent` m. A component keeps its C and S for life."""

    first_size: Positive  # the mean of an exponential distribution
    critical_size: Positive
    smallest_size: Positive
    log_rate: Normal
    stress: Normal
    exponent: Positive
    cycles: Positive  # in a unit of time
    levels: Annotated[Count, Field(ge=3, le=100)] = 30
    ages: Annotated[Count, Field(le=1000)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.smallest_size < self.first_size < self.critical_size:
            raise ValueError("first_size: must lie between `smallest_size` and `critical_size`")
        if self.stress.mean <= 0:
            raise ValueError(f"stress.mean: must be above 0, not {self.stress.mean:g}")
        return self

    def edges(self) -> Floats:
        """(levels + 1,) the sizes between the levels."""
        inner = np.geomspace(self.smallest_size, self.critical_size, self.levels - 1)
        return np.r_[0, inner, np.inf]

    def sizes(self) -> Floats:
        """(levels,) those that an inspection meets."""
        edges = self.edges()[:-1]
        return np.r_[(edges[:-1] + edges[1:]) / 2, _BEYOND * self.critical_size]

    def first_levels(self) -> Floats:
        return -np.diff(np.exp(-self.edges() / self.first_size))

    def wear(self, interval: float, ages: int) -> Floats:
        """(ages, levels, levels) the next level given this one, among all cracks of an age."""
        return _wear(self.model_dump_json(), interval, ages).copy()


@lru_cache(maxsize=8)
def _wear(keys: str, interval: float, ages: int) -> Floats:
    from scipy import special  # slow to import

    crack = Crack.model_validate_json(keys)
    power, (amounts, weights) = 1 - crack.exponent / 2, _growth(crack, interval)
    transformed = special.boxcox(crack.edges()[1:-1], power)

    def beyond_edges(age: int) -> Floats:
        """(amounts, edges) the chance that the crack has passed each."""
        first_sizes = special.inv_boxcox(transformed - age * amounts[:, None], power)
        inner = np.exp(-np.nan_to_num(first_sizes) / crack.first_size)  # NaN if any has passed
        return np.pad(inner, [(0, 0), (1, 1)], constant_values=(1, 0))

    joint, later = np.zeros((ages, crack.levels, crack.levels)), beyond_edges(0)
    for age in range(ages):
        now, later = later, beyond_edges(age + 1)
        for level in range(crack.levels):
            passed = np.clip(later[:, level:], now[:, [level + 1]], now[:, [level]])
            joint[age, level, level:] = weights @ -np.diff(passed)
    joint[joint <= _ROUNDING * joint.sum(axis=2, keepdims=True)] = 0
    joint += np.eye(crack.levels) * ~joint.any(axis=2, keepdims=True)  # an empty level stays put
    return joint / joint.sum(axis=2, keepdims=True)


def _growth(crack: Crack, interval: float) -> tuple[Floats, Floats]:
    """The amounts by which the transformed size may grow in a step, and their chances."""
    scores = np.linspace(-_REACH, _REACH, _NODES)
    density, stresses = np.exp(-(scores**2) / 2), crack.stress.mean + crack.stress.sd * scores
    by_stress = crack.exponent * np.log(stresses[stresses > 0] * np.sqrt(np.pi))
    logs = np.add.outer(crack.log_rate.mean + crack.log_rate.sd * scores, by_stress).ravel()
    weights = np.outer(density, density[stresses > 0]).ravel()
    totals, _ = np.histogram(logs, _CELLS, weights=weights)
    moments, _ = np.histogram(logs, _CELLS, weights=weights * logs)
    means = moments[totals > 0] / totals[totals > 0]
    return np.exp(means) * crack.cycles * interval, totals[totals > 0] / totals.sum()
