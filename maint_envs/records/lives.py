"""What is known of how long some parts lived."""

from typing import NamedTuple

import numpy as np

from maint_envs.base import Bools, Floats, Ints


class Lives(NamedTuple):
    """Each array is (rows,). The first three hold ages.

    Attributes:
        entry: at which the part came under observation. Had it failed by then, it had no record.
        working: the last at which it is known to have worked.
        time: at which it was found failed; as `working`, if it failed just then or has not failed.
        counts: how many parts the row stands for; at least 1.
    """

    entry: Floats
    working: Floats
    time: Floats
    failed: Bools
    counts: Floats

    def only(self, rows: Ints) -> "Lives":
        return Lives._make(column[rows] for column in self)

    @property
    def parts(self) -> int:
        return int(self.counts.sum())

    @property
    def failures(self) -> int:
        return int(self.counts[self.failed].sum())

    @property
    def typical_age(self) -> float:
        """The median age at failure, with one between two inspections put in the middle."""
        ages, counts = (self.working + self.time)[self.failed] / 2, self.counts[self.failed]
        return float(np.quantile(ages, 0.5, weights=counts, method="inverted_cdf"))
