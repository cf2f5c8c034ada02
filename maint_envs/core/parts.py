"""The ability of a model whose action has parts: what each part sees, and what it costs."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, runtime_checkable

from maint_envs.base import Array, Floats, Ints


class Part(NamedTuple):
    """One part of the action, as an agent of its own would have it."""

    name: str
    entries: Ints  # (entries,) its places in an observation; others may see some too, as a clock
    kind: str = ""  # the name of all parts that are like it, if it may have such


@runtime_checkable
class Divides(Protocol):
    """Gives the environments their parts' costs, and `parallel_env` its agents.

    The parts are those of `choices`, in its order. They may differ in width.
    """

    def division(self) -> Sequence[Part]:
        """Each part's name, and what it observes."""

    def divide_cost(self, states: Array, actions: Ints, following: Array) -> tuple[Floats, Floats]:
        """A step's cost, as the (systems, parts) own costs and the (systems,) shared rest.

        The step led from `states` to `following`, and `actions` are those that it carried out.
        Both results are new arrays, and add up to the step's cost.
        """
