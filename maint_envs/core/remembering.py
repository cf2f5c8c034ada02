"""Keeping what follows from a problem's dynamics, such as its table, and letting go of it."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class Recent(Generic[T]):
    """The last few values that were asked for. Unlike `lru_cache`, it can forget just one."""

    def __init__(self, most: int) -> None:
        self._most, self._values = most, dict[Hashable, T]()

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        value = self.forget(key)
        self._values[key] = value = make() if value is None else value
        if len(self._values) > self._most:
            self.forget(next(iter(self._values)))
        return value

    def forget(self, key: Hashable) -> T | None:
        return self._values.pop(key, None)

    def clear(self) -> None:
        self._values.clear()


def derived(dynamics: object, key: object, make: Callable[[], T]) -> T:
    """Something that follows from the dynamics: made once, and kept for as long as they are."""
    cache = vars(dynamics).setdefault("_derived", {})
    if key not in cache:
        cache[key] = make()
    return cache[key]


def on_release(dynamics: object, forget: Callable[[], object]) -> None:
    derived(dynamics, release, list[Callable[[], object]]).append(forget)


def release(dynamics: object) -> None:
    """Drop all that was derived. It refers back to them, so Python would free it only late."""
    for forget in vars(dynamics).pop("_derived", {}).get(release, ()):
        forget()
