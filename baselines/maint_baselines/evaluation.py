"""What one policy costs, before it is compared with any other."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from maint_baselines.solution import Solution


class Mistake(NamedTuple):
    """A state in which the policy errs. `visits` is weighted as the cost is."""

    state: str
    action: str  # of a stochastic policy's actions, the one that loses the most
    best: str
    visits: float
    regret: float


class Regret(Sequence[Mistake]):
    """Every mistake, costliest first. Their regrets add up to `total`."""

    def __init__(self, mistakes: Iterable[Mistake]) -> None:
        self._mistakes = sorted(mistakes, key=lambda mistake: -mistake.regret)
        self.total = sum(mistake.regret for mistake in self._mistakes)

    def __len__(self) -> int:
        return len(self._mistakes)

    def __getitem__(self, place: Any) -> Any:
        return self._mistakes[place]


@dataclass(frozen=True)
class Evaluation:
    """A policy's own results, named as in a `Score`.

    Attributes:
        ci: present exactly when the cost is simulated.
        regret: finds the policy's mistakes, given the oracle's solution.
    """

    cost: float
    failures: dict[str, float]
    ci: tuple[float, float] | None = None
    split: dict[str, float] | None = None
    regret: Callable[[Solution], Regret | None] | None = None
    substituted: float = 0.0
    flags: dict[str, str] = field(default_factory=dict)
