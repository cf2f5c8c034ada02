"""What one policy costs, before it is compared with any other."""

from collections.abc import Callable
from dataclasses import dataclass

from maint_baselines.regret import Regret


@dataclass(frozen=True)
class Evaluation:
    cost: float
    failures: dict[str, float]
    ci: tuple[float, float] | None = None  # present exactly when the cost is simulated
    split: dict[str, float] | None = None
    regret: Callable[[], Regret] | None = None
