"""A state's last column, which says what has failed."""

import numpy as np

from maint_envs.base import Array, Bools, InputError, Ints
from maint_envs.blocks.portfolios import Portfolios, subsets
from maint_envs.core import Given

FAILED = -1  # the column
_TABULATED = 2**22  # pairs of a code and a portfolio


class FailureCodes:
    """The column's values. 0 is no failure.

    Where failures are independent, a code is the bit pattern of the failed components. Where they
    come one at a time, it is 1 + the number of the one that has failed.

    Attributes:
        of_component: (components,) what each one's failure adds to the code.
        flags: (codes, components) which have failed.
    """

    def __init__(self, portfolios: Portfolios, independent: bool) -> None:
        self.independent, self._portfolios = independent, portfolios
        count = portfolios.members.shape[1]
        self.of_component = 1 << np.arange(count) if independent else 1 + np.arange(count)
        self.flags = subsets(count) if independent else np.eye(count + 1, count, k=-1, dtype=bool)
        is_small = len(self.flags) * len(portfolios) <= _TABULATED
        self._mending = portfolios.containing(self.flags) if is_small else None

    def __len__(self) -> int:
        return len(self.flags)

    def failed(self, states: Ints) -> Bools:
        """(states, components)"""
        return self.flags.take(states[:, FAILED], axis=0)

    def column(self, flags: Array) -> Array:
        """(states,) the codes of these (states, components) flags."""
        return flags @ self.of_component

    def mending(self, states: Ints) -> Bools:
        """(states, portfolios) whether the portfolio holds all that has failed."""
        if self._mending is None:
            return self._portfolios.containing(self.failed(states))
        return self._mending.take(states[:, FAILED], axis=0)

    def read(self, given: Given, components: tuple[str, ...]) -> Bools:
        """(states, components) the flags in a user's description."""
        failed = np.column_stack([given.flag(f"{name} failed") for name in components])
        if not self.independent and (failed.sum(axis=1) > 1).any():
            raise InputError(
                'with failures = "one-at-a-time", at most one component has failed; '
                'set failures = "independent" to allow several'
            )
        return failed
