"""What one policy costs, before it is compared with any other."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple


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
        record: what the cost was worked out from, kept for finding the policy's mistakes: as a
            rule its `Chain`, or a simulation's `LoggedDecisions`.
        members: of a family, those whose means these figures are.
    """

    cost: float
    failures: dict[str, float]
    ci: tuple[float, float] | None = None
    split: dict[str, float] | None = None
    record: Any = None
    substituted: float = 0.0
    flags: dict[str, str] = field(default_factory=dict)
    members: tuple["Evaluation", ...] = ()
