"""One published figure beside the computed one."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self

from maint_baselines.evaluation import Evaluation
from maint_baselines.registry import baselines_of
from maint_envs import Problem, TooLargeError
from maint_envs.base import Policy
from maint_envs.files import read_toml

ERRORS = 4  # standard errors by which a simulated figure may miss


@dataclass(frozen=True)
class Result:
    """A cell of a table. `digits` is how many decimals the paper prints."""

    table: str
    row: str
    column: str
    published: float | str | None
    computed: float | str | None
    status: Literal["match", "explained", "mismatch"]
    digits: int = 0
    reason: str = ""

    @property
    def item(self) -> str:
        return ", ".join(part for part in (self.table, self.row, self.column) if part)

    def unless(self, verified: bool, reason: str) -> Self:
        """Excuse a mismatch, but only if a computation has verified the reason."""
        if self.status == "mismatch" and verified:
            return replace(self, status="explained", reason=reason)
        return self


def compare(
    where: tuple[str, str, str], published: Any, computed: Any, digits: int = 0, noise: float = 0.0
) -> Result:
    """A match is equality to the printed digit, widened by the paper's own sampling `noise`."""
    if isinstance(published, int | float) and isinstance(computed, int | float):
        same = abs(published - computed) <= 0.5 * 10.0**-digits + noise
    else:
        same = published == computed
    return Result(*where, published, computed, "match" if same else "mismatch", digits)


def bounded(
    where: tuple[str, str, str],
    published: float,
    computed: float,
    least: float,
    most: float,
    digits: int,
) -> Result:
    """A figure that should improve on the published one, and matches if it lies in this range."""
    slack = 0.5 * 10.0**-digits
    holds = least - slack <= computed <= most + slack
    return Result(*where, published, computed, "match" if holds else "mismatch", digits)


def claim(table: str, statement: str, holds: bool) -> Result:
    """Something that the paper says in words."""
    return compare((table, statement, "holds"), "yes", "yes" if holds else "no")


def printed(paper: str) -> dict[str, Any]:
    return read_toml(Path(__file__).with_name(f"{paper}.toml"))


def exact_cost(problem: Problem, policy: Policy, horizon: int | None = None) -> Evaluation:
    """Without an optimum, which a score would solve for, and never by simulation."""
    evaluation = baselines_of(problem).exact_cost(policy, horizon)
    if evaluation is None:
        raise TooLargeError("the policy reaches too many states for an exact cost")
    return evaluation
