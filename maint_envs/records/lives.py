"""What is known of how long some parts lived."""

from typing import NamedTuple

import numpy as np

from maint_envs.base import Bools, Floats, Ints


class Lives(NamedTuple):
    """Each array is (parts,), and holds ages.

    Attributes:
        entry: at which the part came under observation. Had it failed by then, it had no record.
        working: the last at which it is known to have worked.
        time: at which it was found failed; as `working`, if it failed just then or has not failed.
    """

    entry: Floats
    working: Floats
    time: Floats
    failed: Bools

    def only(self, parts: Ints) -> "Lives":
        return Lives(self.entry[parts], self.working[parts], self.time[parts], self.failed[parts])

    @property
    def failure_ages(self) -> Floats:
        """(failures,) with one that fell between two inspections put in the middle."""
        return (self.working + self.time)[self.failed] / 2

    def kaplan_meier(self) -> tuple[Floats, Floats]:
        """The distinct `failure_ages`, and the estimated share of parts that outlive each."""
        ages, failures = np.unique(self.failure_ages, return_counts=True)
        exits = (self.working + self.time) / 2
        # A part that fails as it enters was at risk of that.
        entries = np.where(self.failed & (self.entry == exits), np.nextafter(exits, 0), self.entry)
        at_risk = np.sort(entries).searchsorted(ages) - np.sort(exits).searchsorted(ages)
        return ages, np.cumprod(1 - failures / at_risk)
