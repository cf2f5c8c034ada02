"""What a model may offer beyond its process: hints for its table, previews, and figures.

Each ability is a small protocol. A model opts in from its `__init__`, with a class that has the
protocol's methods, so that its dynamics need not know of them:

    opt_in(ReplacementDynamics, ReplacementHints, ReplacementFigures)
"""

from typing import Any, Generic, TypeVar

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
        offers = dynamics, *derived(dynamics, "providers", lambda: _providers_for(dynamics))
        return next((offer for offer in offers if isinstance(offer, protocol)), None)

    return derived(dynamics, protocol, find)


def _providers_for(dynamics: Dynamics[Any]) -> list[Provider[Any]]:
    listed = (provider for base in type(dynamics).__mro__ for provider in _providers.get(base, ()))
    return [provider(dynamics) for provider in listed if provider.applies(dynamics)]
