"""What figures show, and the abilities that tell them. Nothing here imports matplotlib."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.core.abilities import ability
from maint_envs.core.dynamics import Dynamics

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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


@runtime_checkable
class Traces(Protocol):
    def trace(self, states: Array, actions: Ints) -> Trace:
        """What a timeline shows of these decisions, in place of their observations."""


@runtime_checkable
class Renders(Protocol):
    def text(self, times: Floats, states: Array, actions: Ints) -> str:
        """The episode, in place of a table of its decisions. The last state has no action."""

    def figure(self, times: Floats, states: Array, actions: Ints) -> "Figure":
        """The same, in place of a timeline."""


@runtime_checkable
class Charts(Protocol):
    def chart(self, states: Array, actions: Ints) -> Chart:
        """The place of these decisions on a policy's map."""


def observed_trace(dynamics: Dynamics[Any], states: Array) -> Trace:
    """The trace of a model that has no other."""
    view = dynamics.view
    values = np.column_stack(list(view.decode(view.observe(states)).values()))
    never = np.zeros(values.shape, bool)
    return Trace("Observation", view.names, values, values.copy(), never, never)


def trace_of(dynamics: Dynamics[Any], states: Array, actions: Ints) -> Trace:
    """The trace of an episode so far. The last state has no action."""
    if tracer := ability(dynamics, Traces):
        # Trace the pending decision with any action, then undo the effect.
        pending = dynamics.cheapest(dynamics.view.observe(states[-1:]), dynamics.mask(states[-1:]))
        trace = tracer.trace(states, np.concatenate([actions, pending]))
    else:
        trace = observed_trace(dynamics, states)
    trace.after[-1], trace.renewed[-1] = trace.before[-1], False
    return trace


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
