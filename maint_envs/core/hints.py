"""Abilities that make a finite model's table smaller, or its refusal quicker; and one
that keeps tuning apart from scoring.
"""

from typing import Any, Protocol, runtime_checkable

from maint_envs.core.abilities import D, Provider, ability
from maint_envs.core.dynamics import Dynamics
from maint_envs.limits import Size


class TableHints(Provider[D]):
    """Two promises that let states share rows of the table. The defaults promise nothing.

    Attributes:
        carried: the state's columns that `act` reads. With zeros in the others, no action is lost.
        priced: the state's columns that `allowed` and `price` read.
        advice: what a user can change if there are too many states.
    """

    carried = slice(None)
    priced = slice(None)
    advice = "make the problem smaller"


@runtime_checkable
class EstimatesSize(Protocol):
    def estimate(self) -> Size:
        """About how large the table is, so that one too large is refused before any work."""


@runtime_checkable
class HoldsOut(Protocol):
    """For a problem that is scored on a fixed set of instances."""

    def other_instances(self) -> dict[str, Any]:
        """The keys to override for another such set."""


def hints_of(dynamics: Dynamics[Any]) -> TableHints[Any]:
    return ability(dynamics, TableHints) or TableHints(dynamics)
