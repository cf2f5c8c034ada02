"""Numbering rows of small integers in the order in which they are met."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from maint_envs.base import Array, Bools, Ints, TooLargeError

ABSENT = -1
_UNSEEN = -2
_SMALL = 2**22  # keys up to which a slot for each costs nothing
_SPARSE = 24  # slots per row up to which a slot for each key beats hashing


class Index:
    """A two-way map between rows and the numbers 0, 1, 2, ...

    A row is packed into one integer key. Keys are hashed while few of them occur, and get a slot
    each once that takes little more memory.
    """

    def __init__(self, sizes: Sequence[int]) -> None:
        self._capacity = math.prod(sizes)
        if self._capacity >= 2**63:
            raise TooLargeError("the states have too many combinations of values to enumerate")
        self._sizes = np.array(sizes, np.int64)
        self._strides = np.array([math.prod(sizes[j + 1 :]) for j in range(len(sizes))], np.int64)
        self._keys = Growing(np.empty(0, np.int32 if self._capacity < 2**31 else np.int64))

    @classmethod
    def of_keys(cls, sizes: Sequence[int], keys: Ints) -> Self:
        """Numbers these distinct rows as they come. Each is given by its place among all rows."""
        index = cls(sizes)
        index._keys = Growing(keys.astype(index._keys.rows.dtype, copy=False))
        return index

    @cached_property
    def _map(self) -> "_Slots | _Hashed":
        """From keys to numbers. It is made when a row is first looked up."""
        numbers = self._new_map(len(self) or 1024)
        numbers.put(self._keys.rows.astype(np.int64), np.arange(len(self), dtype=np.int32))
        return numbers

    def in_order(self) -> Ints:
        """The numbers, sorted by their rows, with the first column slowest."""
        return self._map.numbers() if isinstance(self._map, _Slots) else self._keys.rows.argsort()

    def only(self, numbers: Ints) -> Self:
        """The rows with these numbers, numbered anew in this order."""
        return self.of_keys(self._sizes.tolist(), self._keys.rows[numbers])

    def __len__(self) -> int:
        return len(self._keys.rows)

    def __getitem__(self, numbers: Ints | slice) -> Ints:
        """The rows with these numbers."""
        return self._unpack(self._keys.rows[numbers])

    def find(self, rows: Ints) -> Ints:
        """The number of each row, or ABSENT."""
        inside = ((rows >= 0) & (rows < self._sizes)).all(axis=1)
        numbers = self._map.get(np.where(inside, self._pack(rows), 0))
        return np.where(inside & (numbers >= 0), numbers, ABSENT)

    def add(self, rows: Ints, keep: Callable[[Ints], Bools] | None = None) -> Ints:
        """The number of each row, numbering new ones. A row that `keep` refuses gets ABSENT."""
        keys = self._pack(rows)
        numbers = self._map.get(keys)
        unseen = np.flatnonzero(numbers == _UNSEEN)
        if len(unseen):
            if ((rows[unseen] < 0) | (rows[unseen] >= self._sizes)).any():
                raise ValueError(f"the model left the sizes it declares, {self._sizes.tolist()}")
            ordered = np.sort(keys[unseen])
            new = ordered[np.diff(ordered, prepend=-1) > 0]
            self._insert(new, keep(self._unpack(new)) if keep else np.ones(len(new), bool))
            numbers[unseen] = self._map.get(keys[unseen])
        return numbers

    def add_distinct(self, rows: Ints) -> Ints:
        """As `add`, for rows that differ from each other and from all that came this way."""
        if "_map" in vars(self):
            return self.add(rows)
        self._keys.extend(self._pack(rows))
        return np.arange(len(self) - len(rows), len(self), dtype=np.int32)

    def _pack(self, rows: Ints) -> Ints:
        return np.einsum("ij,j->i", rows, self._strides)  # quicker than a product of integers

    def _unpack(self, keys: Ints) -> Ints:
        columns = np.empty((len(self._sizes), len(keys)), np.int32)
        for column, size in zip(columns[::-1], self._sizes[::-1].tolist(), strict=True):
            quotients = keys // size  # several times quicker than divmod
            column[:] = keys - quotients * size
            keys = quotients
        return np.ascontiguousarray(columns.T)

    def _new_map(self, room: int) -> "_Slots | _Hashed":
        dense = self._capacity <= max(_SMALL, _SPARSE * room)
        return _Slots(self._capacity) if dense else _Hashed(room, self._keys.rows.dtype)

    def _insert(self, keys: Ints, accepted: Bools) -> None:
        if isinstance(self._map, _Hashed) and len(keys) > self._map.room:
            old_keys, old_numbers = self._map.items()
            self._map = self._new_map(2 * (len(old_keys) + len(keys)))
            self._map.put(old_keys, old_numbers)
        self._map.put(keys, np.where(accepted, len(self) + accepted.cumsum() - 1, ABSENT))
        self._keys.extend(keys[accepted])


class _Slots:
    """Slots hold number - _UNSEEN, so that untouched pages of zeros take no memory."""

    def __init__(self, capacity: int) -> None:
        self._slots = np.zeros(capacity, np.int32)

    def get(self, keys: Ints) -> Ints:
        return self._slots.take(keys) + _UNSEEN

    def put(self, keys: Ints, numbers: Ints) -> None:
        self._slots[keys] = numbers - _UNSEEN

    def numbers(self) -> Ints:
        """In the order of their keys."""
        return self._slots[self._slots >= -_UNSEEN] + _UNSEEN


class _Hashed:
    """Open addressing, at most half full, with all keys of a batch probing in step."""

    def __init__(self, room: int, key_type: np.dtype[Any]) -> None:
        self._bits = (2 * room - 1).bit_length()
        self.room = 2**self._bits // 2
        self._keys = np.full(2**self._bits, -1, key_type)
        self._numbers = np.full(2**self._bits, _UNSEEN, np.int32)

    def get(self, keys: Ints) -> Ints:
        return self._numbers.take(self._probe(keys))

    def put(self, keys: Ints, numbers: Ints) -> None:
        self.room -= len(keys)
        while len(keys):
            slots = self._probe(keys)
            self._keys[slots] = keys
            won = self._keys[slots] == keys
            self._numbers[slots[won]] = numbers[won]
            keys, numbers = keys[~won], numbers[~won]

    def items(self) -> tuple[Ints, Ints]:
        held = np.flatnonzero(self._keys >= 0)
        return self._keys.take(held).astype(np.int64), self._numbers.take(held)

    def _probe(self, keys: Ints) -> Ints:
        """The slot that holds each key, or the free one where it belongs."""
        mixed = keys.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        slots = (mixed >> np.uint64(64 - self._bits)).view(np.int64)
        held = self._keys.take(slots)
        late = np.flatnonzero((held != keys) & (held >= 0))
        while len(late):
            slots[late] = (slots[late] + 1) % len(self._keys)
            held = self._keys.take(slots[late])
            late = late[(held != keys[late]) & (held >= 0)]
        return slots


class Growing:
    """An array that grows at its end. Its spare room takes no memory until it is written."""

    def __init__(self, rows: Array) -> None:
        self.rows = self._buffer = rows

    def extend(self, rows: Array) -> None:
        used, needed = len(self.rows), len(self.rows) + len(rows)
        if needed > len(self._buffer):
            self._buffer = np.empty((2 * needed, *rows.shape[1:]), self.rows.dtype)
            self._buffer[:used] = self.rows
        np.copyto(self._buffer[used:needed], rows)
        self.rows = self._buffer[:needed]
