"""What a problem asks to minimise."""

from dataclasses import dataclass

import numpy as np

from maint_envs.base import Floats


@dataclass(frozen=True)
class Criterion:
    """The expected cost of an episode, the discounted cost, or the long-run cost rate."""

    discount: float
    episodic: bool

    @property
    def name(self) -> str:
        if self.episodic:
            return f"expected {'' if self.discount == 1 else 'discounted '}cost of an episode"
        return "cost per unit of time" if self.discount == 1 else "expected discounted cost"

    def decay_and_weight(self, duration: Floats) -> tuple[Floats, Floats]:
        """The discount over each duration, and how much that duration counts in the criterion.

        In an episode, a step of no duration is the last: nothing after it counts.
        """
        if self.episodic:
            last = duration == 0
            if self.discount == 1:
                return ~last * 1.0, last * 1.0
            duration = np.where(last, np.inf, duration)
        if self.discount == 1:
            return np.ones_like(duration), duration
        exponent = duration * (np.log(self.discount) if self.discount else -np.inf)
        return np.exp(exponent), -np.expm1(exponent)
