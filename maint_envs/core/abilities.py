"""What only some models offer: previews, figures, an action in parts, or a table of their own.

Each ability is a small protocol. Either the dynamics have its methods, or the model opts in from
its `__init__` with a class that has them, so that its dynamics need not know of them:

    opt_in(ReplacementDynamics, FinitePreviews, ReplacementFigures)
"""

from collections.abc import Sequence
from typing import Any, Generic, NamedTuple, Protocol, TypeVar, runtime_checkable

from maint_envs.base import Array, Floats, Ints
from maint_envs.core.dynamics import Dynamics, derived

D = TypeVar("D", bound=Dynamics[Any])
A = TypeVar("A")


class Provider(Generic[D]):
    """The base of a class that gives a model some abilities."""

    def __init__(self, dynamics: D) -> None:
        self.dynamics = dynamics

    @staticmethod
    def applies(dynamics: Any) -> bool:
        """Override this if only some of the model's problems have the abilities."""
        return True


_providers: dict[type, list[type[Provider[Any]]]] = {}


def opt_in(model: type[Dynamics[Any]], *providers: type[Provider[Any]]) -> None:
    """Give abilities to a class of dynamics, and to its subclasses."""
    _providers.setdefault(model, []).extend(providers)


def ability(dynamics: Dynamics[Any], protocol: type[A]) -> A | None:
    """What implements the protocol for these dynamics: they themselves, a provider, or nothing."""

    def find() -> A | None:
        if isinstance(dynamics, protocol):
            return dynamics
        for base in type(dynamics).__mro__:
            for provider in _providers.get(base, ()):
                if issubclass(provider, protocol) and provider.applies(dynamics):
                    return provider(dynamics)
        return None

    return derived(dynamics, protocol, find)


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
