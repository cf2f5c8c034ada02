"""What a learner may be told of the parts of an ensemble."""

from functools import cached_property
from typing import Any

import numpy as np

from maint_envs.base import Array, Floats, Ints, stack_padded
from maint_envs.core.abilities import Provider
from maint_envs.core.ensemble import Ensemble
from maint_envs.core.previews import Preview, greatest_columns, scale_of, scaled_afterstates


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
