"""A policy for any number of ageing components."""

from dataclasses import dataclass

import numpy as np

from maint_baselines import simulation
from maint_baselines.models.structure.plans import OCTAVES, plans_of
from maint_baselines.models.structure.policies import as_policy
from maint_baselines.models.structure.values import Beliefs
from maint_baselines.search import SEARCH_SEED, Search, Setting
from maint_envs import limits
from maint_envs.base import Floats, Ints
from maint_envs.models.structure import StructureDynamics, distinct_numbers

_STEPS = 0.5, 0.1, 0.5, 0.25  # of a setting's entries
_DECISIONS = 2e6  # each component's counted, from which a setting is costed at effort 1


@dataclass(frozen=True, eq=False)
class ByImportance:
    """Each component follows its plans at a price that moves with its present importance.

    Attributes:
        setting: four whole numbers. The price in the long term, in half octaves; the tenths of the
            way from there to the present importance; the half octaves by which the price is lower
            for an action that mends, as such a need often passes once the others are inspected;
            and how many quarters of a set-up the work must be thought to save.
    """

    dynamics: StructureDynamics
    setting: Setting

    def __call__(self, beliefs: Beliefs, clock: Ints) -> Ints:
        actions = np.empty((len(clock), len(beliefs)), np.int64)
        for stage in np.unique(clock).tolist():
            rows = slice(None) if np.ptp(clock) == 0 else clock == stage
            actions[rows] = self._decide(stage, [belief[rows] for belief in beliefs]).T
        return actions

    def _decide(self, stage: int, beliefs: Beliefs) -> Ints:
        """(components, systems)"""
        dynamics, by_kind, failing = self.dynamics, [], []
        octave, response, reluctance, setups = np.multiply(self.setting, _STEPS)
        for plans, (part, members) in zip(plans_of(dynamics), dynamics.kinds, strict=True):
            stacked = np.vstack([beliefs[member] for member in members])
            first, copy_of = distinct_numbers(part.fingerprints(stacked))
            copy_of = copy_of.reshape(len(members), -1)
            failing.append(part.predict(stacked[first], 0 * first)[copy_of, -1])
            by_kind.append((plans, members, plans.action_values(stage, stacked[first]), copy_of))
        importances = dynamics.diagram.importances(np.vstack(failing))
        actions, saving = np.empty(importances.shape, np.int64), 0.0
        for plans, members, values, copy_of in by_kind:
            with np.errstate(divide="ignore"):
                present = np.log2(importances[members] / max(plans.importance[stage + 1], 1e-200))
            octaves = octave + response * (present.clip(-99, 99) - octave)
            values -= values[:, :1] + plans.setup_shares[:, None]
            extra = _between(values, copy_of, octaves)
            if reluctance:
                mends = plans.part.stays_failed < 1
                wary = _between(values, copy_of, octaves - reluctance)
                extra = np.where(mends[extra.argmin(axis=0)], wary, extra)
            actions[members], saving = extra.argmin(axis=0), saving - extra.min(axis=0).sum(axis=0)
        return actions * (saving >= setups * dynamics.problem.setup_cost)


def _between(values: Floats, rows: Ints, octaves: Floats) -> Floats:
    """(actions, ...) some rows of the (beliefs, actions, prices) values, each at its own price."""
    places = np.clip(octaves - OCTAVES[0], 0, len(OCTAVES) - 1.001)
    below, flat = places.astype(np.intp), np.hstack(list(values))
    lower, upper = (flat.take(rows * len(OCTAVES) + below + step, axis=1) for step in (0, 1))
    return lower + (2 ** (places - below) - 1) * (upper - lower)


def best_by_importance(dynamics: StructureDynamics) -> ByImportance:
    horizon = dynamics.problem.horizon or 0
    decisions = _DECISIONS * min(limits.current().effort, 1) / len(dynamics.components)

    def cost(setting: Setting) -> float:
        policy, systems = (
            as_policy(dynamics, ByImportance(dynamics, setting)),
            20 + int(decisions / horizon),
        )
        return simulation.first_costs(dynamics, policy, systems, SEARCH_SEED, horizon)

    setups = range(17 if dynamics.problem.setup_cost else 1)
    axes = [range(2 * OCTAVES[0], 2 * OCTAVES[-1]), range(11), range(13), setups]
    with Search(cost, axes).reporting("the reference") as search:
        return ByImportance(dynamics, search.descend((-3, 3, 1, 4), _trades))


def _trades(setting: Setting) -> list[Setting]:
    """Neighbours at another price, where another entry makes up for that."""
    steps = [(1, 1, 0, 0), (1, -1, 0, 0), (1, 0, 2, 0), (0, 1, 2, 0)]
    return [tuple(np.add(setting, sign * np.array(step))) for step in steps for sign in (1, -1)]
