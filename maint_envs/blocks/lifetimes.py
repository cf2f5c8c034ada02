"""Lifetime distributions, each defined by its cumulative hazard H(t) = -log P(lifetime > t)."""

import math
from abc import abstractmethod
from typing import Annotated, Literal

import numpy as np
import scipy  # its sub-packages load on first use
from pydantic import SerializeAsAny

from maint_envs.base import Floats
from maint_envs.files import Number, Positive, Section, one_of

NEGLIGIBLE = 1e-9  # an age that so few parts reach is not counted further
AT_THE_LAST_AGE = 1e-6  # the share that may reach the last one that a model can count


class Distribution(Section):
    distribution: str

    @abstractmethod
    def _cumulative_hazard(self, age: Floats) -> Floats: ...

    @abstractmethod
    def log_density(self, age: Floats) -> Floats:
        """In the shape of `age`, which is above 0."""

    def cumulative_hazard(self, age: Floats) -> Floats:
        """H(age), in the shape of `age`; infinite at ages that no part reaches."""
        with np.errstate(divide="ignore", over="ignore"):
            return self._cumulative_hazard(np.asarray(age, dtype=float))

    def hazard_between(self, ages: Floats) -> Floats:
        """(ages - 1,): the growth of H from each of the ascending `ages`, (ages,), to the next."""
        with np.errstate(invalid="ignore"):
            growth = np.diff(self.cumulative_hazard(ages))
        return np.where(np.isnan(growth), np.inf, growth)

    @property
    @abstractmethod
    def median(self) -> float: ...

    @property
    def memoryless(self) -> bool:
        """Whether age has no bearing on failure."""
        return False


class Linear(Distribution):
    """The density rises linearly from 0 until `max_age`."""

    distribution: Literal["linear"] = "linear"
    max_age: Positive

    def _cumulative_hazard(self, age: Floats) -> Floats:
        # A multiple of an interval that equals `max_age` may fall short of it by rounding.
        share = np.where(age < self.max_age * (1 - 1e-12), age / self.max_age, 1.0)
        return -np.log1p(-(share**2))

    def log_density(self, age: Floats) -> Floats:
        density = np.log(2 * age / self.max_age) - math.log(self.max_age)
        return np.where(age <= self.max_age, density, -np.inf)

    @property
    def median(self) -> float:
        return self.max_age / math.sqrt(2)


class Weibull(Distribution):
    distribution: Literal["weibull"] = "weibull"
    shape: Positive
    scale: Positive

    def _cumulative_hazard(self, age: Floats) -> Floats:
        return (age / self.scale) ** self.shape

    def log_density(self, age: Floats) -> Floats:
        log_hazard = self.shape * np.log(age / self.scale)
        return np.log(self.shape / age) + log_hazard - np.exp(log_hazard)

    @property
    def median(self) -> float:
        return self.scale * math.pow(math.log(2), 1 / self.shape)

    @property
    def memoryless(self) -> bool:
        return self.shape == 1


class Gamma(Distribution):
    distribution: Literal["gamma"] = "gamma"
    shape: Positive
    scale: Positive

    def _cumulative_hazard(self, age: Floats) -> Floats:
        # Each tail is accurate only where it is the small one.
        failed = scipy.special.gammainc(self.shape, age / self.scale)
        hazard, is_late = np.array(-np.log1p(-failed)), failed >= 0.5
        hazard[is_late] = -np.log(scipy.special.gammaincc(self.shape, age[is_late] / self.scale))
        return hazard

    def log_density(self, age: Floats) -> Floats:
        scaled = age / self.scale
        return self.shape * np.log(scaled) - scaled - np.log(age) - math.lgamma(self.shape)

    @property
    def median(self) -> float:
        return self.scale * float(scipy.special.gammaincinv(self.shape, 0.5))

    @property
    def memoryless(self) -> bool:
        return self.shape == 1


class Lognormal(Distribution):
    """The lifetime's logarithm is normal, with mean log(scale) and standard deviation `shape`."""

    distribution: Literal["lognormal"] = "lognormal"
    shape: Positive
    scale: Positive

    def _cumulative_hazard(self, age: Floats) -> Floats:
        return -scipy.special.log_ndtr(-np.log(age / self.scale) / self.shape)

    def log_density(self, age: Floats) -> Floats:
        deviations = np.log(age / self.scale) / self.shape
        return -(deviations**2) / 2 - np.log(age * self.shape * math.sqrt(2 * math.pi))

    @property
    def median(self) -> float:
        return self.scale


class Gompertz(Distribution):
    """The hazard starts at shape * rate, and grows by the factor e in each 1 / rate."""

    distribution: Literal["gompertz"] = "gompertz"
    shape: Positive
    rate: Positive

    def _cumulative_hazard(self, age: Floats) -> Floats:
        return self.shape * np.expm1(self.rate * age)

    def log_density(self, age: Floats) -> Floats:
        log_hazard = math.log(self.shape) + math.log(self.rate) + self.rate * age
        return log_hazard - self.cumulative_hazard(age)

    @property
    def median(self) -> float:
        return math.log1p(math.log(2) / self.shape) / self.rate


class Exponential(Distribution):
    """`scale` is the mean."""

    distribution: Literal["exponential"] = "exponential"
    scale: Positive

    def _cumulative_hazard(self, age: Floats) -> Floats:
        return age / self.scale

    def log_density(self, age: Floats) -> Floats:
        return -age / self.scale - math.log(self.scale)

    @property
    def median(self) -> float:
        return self.scale * math.log(2)

    @property
    def memoryless(self) -> bool:
        return True


class Normal(Distribution):
    """Truncated at age 0. `mean` and `sd` are those of the normal before that."""

    distribution: Literal["normal"] = "normal"
    mean: Number
    sd: Positive

    def _cumulative_hazard(self, age: Floats) -> Floats:
        birth, span = -self.mean / self.sd, age / self.sd
        if birth <= 0:
            return scipy.special.log_ndtr(-birth) - scipy.special.log_ndtr(
                (self.mean - age) / self.sd
            )
        # All ages lie in the upper tail, where those two logarithms are huge and would cancel.
        return span * (birth + span / 2) + np.log(_mills(birth) / _mills(birth + span))

    def log_density(self, age: Floats) -> Floats:
        birth, span = -self.mean / self.sd, age / self.sd
        if birth <= 0:
            height = -scipy.special.log_ndtr(-birth) - math.log(self.sd * math.sqrt(2 * math.pi))
            return height - ((age - self.mean) / self.sd) ** 2 / 2
        return -span * (birth + span / 2) - math.log(self.sd * _mills(birth))

    @property
    def median(self) -> float:
        birth = -self.mean / self.sd
        if birth <= 0:
            return self.mean - self.sd * float(scipy.special.ndtri(scipy.special.ndtr(-birth) / 2))
        bound = self.sd * _mills(birth)  # the hazard only grows, so H is at least 1 there
        share = scipy.optimize.brentq(
            lambda x: self.cumulative_hazard(x * bound) - math.log(2), 0, 1
        )
        return float(share * bound)


def _mills(deviations: Floats | float) -> Floats:
    """Mills's ratio: the standard normal's upper tail over its density."""
    return math.sqrt(math.pi / 2) * scipy.special.erfcx(deviations / math.sqrt(2))


LIFETIMES = {kind.__name__.lower(): kind for kind in Distribution.__subclasses__()}
Lifetime = Annotated[SerializeAsAny[Distribution], one_of("distribution", LIFETIMES)]
