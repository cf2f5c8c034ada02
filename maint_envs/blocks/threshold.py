"""What the models share in which work is done at fixed instants, under a reliability threshold."""

from abc import abstractmethod

import numpy as np

from maint_envs.base import Bools, Floats
from maint_envs.files import Cost, Fraction, Positive
from maint_envs.problems import Problem


class Threshold(Problem):
    interval: Positive
    reliability: Fraction
    discount: Fraction = 1.0
    setup_cost: Cost = 0.0

    @abstractmethod
    def survival(self, risk: Floats) -> Floats:
        """The probability that a system survives an interval, from its components' summed risk."""

    def reliable(self, risk: Floats) -> Bools:
        """With room for rounding when the threshold is met with equality."""
        return np.isfinite(risk) & (self.survival(risk) >= self.reliability - 1e-14)

    def forced(self, risks: dict[str, Floats]) -> dict[str, Bools]:
        """From each component's risk by age, the ages that no system can be left with.

        Raises ValueError if even a new system is too weak.
        """
        new = np.asarray(sum(own[0] for own in risks.values()))
        if not self.reliable(new):
            raise ValueError(
                f"reliability: even a new system survives an interval with probability "
                f"{self.survival(new):.6g} only; lower `reliability` or shorten `interval`"
            )
        least = sum(own.min() for own in risks.values())
        return {name: ~self.reliable(own + (least - own.min())) for name, own in risks.items()}
