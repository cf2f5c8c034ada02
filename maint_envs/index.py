"""Numbering rows of small integers in the order in which they are met."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from maint_envs.arrays import Bools, Ints
from maint_envs.errors import TooLargeError

ABSENT = -1
_UNSEEN = -2
_MAX_SLOTS = 2**29


class Index:
    """A two-way map between rows and the numbers 0, 1, 2, ...

    A row is packed into one integer key. Keys are looked up in a direct table while that fits in
    memory, and by binary search beyond.
    """

    def __init__(self, sizes: Sequence[int]) -> None:
        capacity = math.prod(sizes)
        if capacity >= 2**63:
            raise TooLargeError("the states have too many combinations of values to enumerate")
        self._sizes = np.array(sizes, np.int64)
        self._strides = np.array([math.prod(sizes[j + 1 :]) for j in range(len(sizes))], np.int64)
        # Slots hold number - _UNSEEN, so that untouched pages of zeros take no memory.
        self._slots = np.zeros(capacity, np.int32) if capacity <= _MAX_SLOTS else None
        self._sorted_keys = np.array([capacity], np.int64)
        self._sorted_numbers = np.array([_UNSEEN], np.int32)
        self._keys = np.empty(1024, np.int64)
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, numbers: Ints | slice) -> Ints:
        """The rows with these numbers."""
        return self._unpack(self._keys[: self._count][numbers])

    def find(self, rows: Ints) -> Ints:
        """The number of each row, or ABSENT."""
        inside = ((rows >= 0) & (rows < self._sizes)).all(axis=1)
        numbers = self._lookup(np.where(inside, self._pack(rows), 0))
        return np.where(inside & (numbers >= 0), numbers, ABSENT)

    def add(self, rows: Ints, keep: Callable[[Ints], Bools] | None = None) -> Ints:
        """The number of each row, numbering new ones. A row that `keep` refuses gets ABSENT."""
        keys = self._pack(rows)
        numbers = self._lookup(keys)
        unseen = np.flatnonzero(numbers == _UNSEEN)
        if len(unseen):
            if ((rows[unseen] < 0) | (rows[unseen] >= self._sizes)).any():
                raise ValueError(f"the model left the sizes it declares, {self._sizes.tolist()}")
            ordered = np.sort(keys[unseen])
            new = ordered[np.diff(ordered, prepend=-1) > 0]
            self._insert(new, keep(self._unpack(new)) if keep else np.ones(len(new), bool))
            numbers[unseen] = self._lookup(keys[unseen])
        return numbers

    def _pack(self, rows: Ints) -> Ints:
        return rows @ self._strides

    def _unpack(self, keys: Ints) -> Ints:
        rows = np.empty((len(keys), len(self._sizes)), np.int32)
        for column in reversed(range(len(self._sizes))):
            keys, rows[:, column] = np.divmod(keys, self._sizes[column])
        return rows

    def _lookup(self, keys: Ints) -> Ints:
        if self._slots is not None:
            return self._slots[keys] + _UNSEEN
        places = np.searchsorted(self._sorted_keys, keys)
        return np.where(self._sorted_keys[places] == keys, self._sorted_numbers[places], _UNSEEN)

    def _insert(self, keys: Ints, kept: Bools) -> None:
        numbers = np.where(kept, self._count + kept.cumsum() - 1, ABSENT)
        if self._slots is not None:
            self._slots[keys] = numbers - _UNSEEN
        else:
            places = np.searchsorted(self._sorted_keys, keys)
            self._sorted_keys = np.insert(self._sorted_keys, places, keys)
            self._sorted_numbers = np.insert(self._sorted_numbers, places, numbers)
        self._keys = append(self._keys, self._count, keys[kept])
        self._count += int(kept.sum())


def append(buffer: np.ndarray, used: int, rows: np.ndarray) -> np.ndarray:
    """Write `rows` after the first `used` rows of `buffer`, which doubles when it is full."""
    if used + len(rows) > len(buffer):
        grown = np.empty((2 * (used + len(rows)), *buffer.shape[1:]), buffer.dtype)
        grown[:used] = buffer[:used]
        buffer = grown
    buffer[used : used + len(rows)] = rows
    return buffer
