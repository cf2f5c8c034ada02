"""How long to wait for simulated episodes to end."""

from maint_envs.base import Array

_FEWEST_STEPS, _MOST_STEPS = 4000, 128_000
_QUIET = 4  # a run may last this many times the steps to its latest sign of progress


class Patience:
    """Waits while episodes still end, or a running one still shows something new, as a clock does.

    Under a discount it waits as long as it may, since even an endless episode then has a total.
    """

    def __init__(self, discounted: bool) -> None:
        self.steps = 0
        self._limit = _MOST_STEPS if discounted else _FEWEST_STEPS
        self._observed: set[int] = set()

    @property
    def exhausted(self) -> bool:
        return self.steps >= min(self._limit, _MOST_STEPS)

    def note(self, observation: Array, some_ended: bool) -> None:
        """One step, with the (entries,) observation of one running episode."""
        self.steps += 1
        key = hash(observation.tobytes())
        if some_ended or key not in self._observed:
            self._limit = max(self._limit, _QUIET * self.steps)
        self._observed.add(key)
