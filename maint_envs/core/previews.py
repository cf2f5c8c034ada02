"""The ability that the `afterstate` agent needs: to see what a decision does, and its price."""

from typing import Any, NamedTuple, Protocol, TypeVar, runtime_checkable

import numpy as np

from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.core.abilities import Provider
from maint_envs.core.finite import FiniteDynamics

F = TypeVar("F", bound=FiniteDynamics[Any])


class Preview(NamedTuple):
    """What some decisions do before chance acts, as far as the one who takes them can tell."""

    features: Array  # (decisions, features) of each afterstate, in [0, 1]
    prices: Floats
    final: Bools | bool = False  # whether the decision ends the episode


@runtime_checkable
class Previews(Protocol):
    def preview(self, observations: Array, rows: Ints, actions: Ints) -> Preview:
        """Of the (decisions,) actions, each taken in its row of the observations.

        Where an action has several parts, `actions` are columns of the mask: one part's option.
        """

    def feature_scale(self) -> Floats:
        """(2, kinds, features) offsets and scales, as a `View` has them, of the first features.

        The rest mean the same on any variant. Kinds of part are in the order of their names.
        """


class FinitePreviews(Provider[F]):
    """Previews by a finite model's own `act` and `price`."""

    def preview(self, observations: Array, rows: Ints, actions: Ints) -> Preview:
        dynamics = self.dynamics
        states = dynamics.view.recover(observations).take(rows, axis=0)
        prices = np.einsum("ij->i", dynamics.price(states, actions))
        afterstates = dynamics.act(states, actions)
        final = dynamics.episodic and dynamics.duration(afterstates) == 0
        return Preview(self.features(afterstates), prices, final)

    def features(self, afterstates: Ints) -> Array:
        """Afterstates as a learner is shown them. Nothing hidden may be in them."""
        return scaled_afterstates(self.dynamics, afterstates)

    def feature_scale(self) -> Floats:
        return scale_of(self.dynamics.afterstate_unit * greatest_columns(self.dynamics))


def scale_of(scales: Floats, offsets: Floats | float = 0.0) -> Floats:
    """A `feature_scale`, from (features,) or (kinds, features) scales."""
    return np.array(np.broadcast_arrays(offsets, np.atleast_2d(scales)), float)


def greatest_columns(dynamics: FiniteDynamics[Any]) -> Floats:
    return np.maximum(np.array(dynamics.afterstate_sizes) - 1.0, 1)


def scaled_afterstates(dynamics: FiniteDynamics[Any], afterstates: Ints) -> Floats:
    """Each column as a share of its greatest value."""
    return afterstates / greatest_columns(dynamics)
