"""What figures show. Nothing here imports matplotlib."""

from collections.abc import Sequence
from typing import NamedTuple

from maint_envs.base import Array, Bools, Floats, Ints

HISTORY = 40  # the decisions that a rendered episode shows


class Trace(NamedTuple):
    """A stretch of history to draw. The arrays are (decisions, names)."""

    quantity: str
    names: Sequence[str]
    before: Floats
    after: Floats
    renewed: Bools
    failed: Bools


class Ruler(NamedTuple):
    """An axis of a policy's map. With `names`, its values are places among them."""

    label: str
    names: Sequence[str] = ()


class Chart(NamedTuple):
    """Where some decisions lie on a policy's map, and how they look there.

    A map is a plane, or a strip for each component. On a plane the arrays are (decisions, 1). On
    strips they are (decisions, components), there is no `y`, and `y_ruler` names the components.

    Attributes:
        kinds: places in `kind_names`, which get a colour each. The most passive comes first.
        notes: a number to write in the cells of a plane, which `note_name` explains.
    """

    x_ruler: Ruler
    y_ruler: Ruler
    kind_names: Sequence[str]
    x: Array
    kinds: Ints
    y: Array | None = None
    notes: Floats | None = None
    note_name: str = ""


class Marks(NamedTuple):
    """A policy's decisions on its map. Each array is (marks,).

    Attributes:
        y: on strips, the component. A decision then has a mark on each, with a part of its share.
        shares: of the policy's decisions.
    """

    x: Array
    y: Array
    kinds: Ints
    notes: Floats
    shares: Floats
    regrets: Floats


class StateRow(NamedTuple):
    """A state in a ranked list. `best` is empty where the policy's action is as good as any."""

    state: str
    action: str
    best: str
    share: float  # of the decisions
    regret: float


class PolicySummary(NamedTuple):
    """All that is drawn of one policy."""

    verdict: str
    marks: Marks
    most_visited: Sequence[StateRow]
    costliest: Sequence[StateRow]


def amount(value: float) -> str:
    """A figure to three digits, or in whole units if it is large."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def percent(share: float) -> str:
    """Never rounded to none or to all."""
    if 1e-9 < share < 0.001:
        return "<0.1%"
    if 0.999 < share < 1 - 1e-9:
        return ">99.9%"
    return f"{share:z.1%}".replace(".0%", "%")
