"""The ability that the `afterstate` agent needs: to see what a decision does, and its price."""

from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeVar, runtime_checkable

import numpy as np

from maint_envs.base import Array, Bools, Floats, Ints, stack_padded
from maint_envs.core.abilities import Provider
from maint_envs.core.ensemble import Ensemble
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


class EnsemblePreviews(Provider[Ensemble[Any]]):
    """A part's afterstate is shown as its columns, then a flag for its kind."""

    def preview(self, observations: Array, rows: Ints, actions: Ints) -> Preview:
        dynamics = self.dynamics
        parts = dynamics.choices.parts.take(actions)
        # What a part hides is drawn, and must have no bearing on its afterstate.
        states = dynamics.place(observations, np.random.default_rng(0))[rows, parts]
        options = actions - dynamics.choices.starts[parts]
        afterstates, prices = dynamics.lookup.decide(states, options)
        return Preview(self._features.take(afterstates, axis=0), prices)

    def feature_scale(self) -> Floats:
        kinds = sorted(zip(self.dynamics.component_names, self.dynamics.members, strict=True))
        scales = [kind.afterstate_unit * greatest_columns(kind)[None] for _, kind in kinds]
        return scale_of(stack_padded(scales, fill=1))

    @cached_property
    def _features(self) -> Array:
        """(afterstates of all kinds, features) in the order of the lookup."""
        dynamics = self.dynamics
        columns_by_kind = [
            scaled_afterstates(table.dynamics, table.afterstates[:])
            for table in dynamics.lookup.tables
        ]
        # By name, so that a learnt policy does not depend on the order of the file.
        ranks = np.argsort(dynamics.component_names).argsort()
        flags_by_kind = np.eye(len(ranks))[ranks, 1:]  # the first kind needs no flag
        flags = flags_by_kind.repeat([len(columns) for columns in columns_by_kind], axis=0)
        return np.hstack([stack_padded(columns_by_kind), flags])


def scale_of(scales: Floats, offsets: Floats | float = 0.0) -> Floats:
    """A `feature_scale`, from (features,) or (kinds, features) scales."""
    return np.array(np.broadcast_arrays(offsets, np.atleast_2d(scales)), float)


def greatest_columns(dynamics: FiniteDynamics[Any]) -> Floats:
    return np.maximum(np.array(dynamics.afterstate_sizes) - 1.0, 1)


def scaled_afterstates(dynamics: FiniteDynamics[Any], afterstates: Ints) -> Floats:
    """Each column as a share of its greatest value."""
    return afterstates / greatest_columns(dynamics)
