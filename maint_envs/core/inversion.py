"""Sampling from many discrete distributions at once, by inverting one uniform number each."""

import numpy as np

from maint_envs.base import Floats, Ints

_BITS = 40  # probabilities are resolved to 2^-40, which leaves room for 2^23 rows
_GUIDE_CELLS = 2**20
_NARROW = 64  # outcomes up to which all rows are summed side by side
_UNDECIDED = -1


class Inversion:
    """Row i has `counts[i]` outcomes, each with a probability and a value of at least 0.

    A guide cuts [0, 1) into equal buckets. Most lie within one outcome, and hold its value.
    """

    def __init__(self, counts: Ints, probabilities: Floats, values: Ints) -> None:
        self.starts = np.insert(counts.cumsum(dtype=np.intp), 0, 0)
        self.values = values
        cumulative = probabilities.copy()
        narrow = counts <= _NARROW
        for position in range(1, min(counts.max(), _NARROW)):
            entries = self.starts[:-1][narrow & (counts > position)] + position
            cumulative[entries] += cumulative[entries - 1]
        for row in np.flatnonzero(~narrow):
            span = slice(self.starts[row], self.starts[row + 1])
            cumulative[span] = cumulative[span].cumsum()
        self.cumulative = cumulative / cumulative[self.starts[1:] - 1].repeat(counts)

        rows = np.arange(len(counts)).repeat(counts)
        self._ends = (rows << _BITS) + np.ceil(self.cumulative * 2**_BITS).astype(np.int64)
        wanted = min(256 * int(counts.max()), _GUIDE_CELLS // len(counts))
        self._bits = max(wanted.bit_length() - 1, 0)
        width = 1 << (_BITS - self._bits)
        lows = np.arange(len(counts) << self._bits) * width
        first = self._ends.searchsorted(lows, "right")
        whole = self._ends[first] >= lows + width
        self._guide = np.where(whole, values[first], _UNDECIDED).astype(np.int32)

    def draw(self, rows: Ints, rng: np.random.Generator) -> Ints:
        draws = rng.random(len(rows))
        draws *= 2**_BITS
        points = draws.astype(np.int64)
        points += rows << _BITS
        values = self._guide.take(points >> (_BITS - self._bits))
        (rest,) = (values == _UNDECIDED).nonzero()
        values[rest] = self.values.take(self._ends.searchsorted(points.take(rest), "right"))
        return values.astype(np.intp)
