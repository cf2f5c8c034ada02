"""Where a simulated policy loses its money, by the advantage terms of some of its decisions."""

from collections.abc import Iterator

import numpy as np

from maint_baselines.evaluation import Mistake, Regret
from maint_baselines.simulation.advantages import Advantages
from maint_baselines.simulation.logbook import Entries
from maint_envs.base import Array, Ints, distinct_rows
from maint_envs.core import action_name

UNTRACED = "states where the action is the reference's, but the bound is loose"
_TIE = 1e-9  # a loss below this share of the cost is rounding
_VISIBLE = 1e-6  # likewise, for what is untraced


def sampled_regret(advantages: Advantages, entries: Entries) -> Regret:
    """Values that are only a bound leave terms that are nobody's mistake. Those get one row."""
    if not len(entries.weights):
        return Regret([])
    terms = entries.weights * advantages.excess(entries.states, entries.actions)
    losses, best = advantages.losses(entries.states, entries.actions)
    errs, scale = losses > _TIE * abs(advantages.base), abs(advantages.base)
    mistaken = Entries(entries.states[errs], entries.actions[errs], entries.weights[errs])
    mistakes = list(_by_cell(advantages, mistaken, best[errs], terms[errs])) if errs.any() else []
    if (untraced := float(terms[~errs].sum())) > _VISIBLE * scale:
        mistakes.append(Mistake(UNTRACED, "", "", float(entries.weights[~errs].sum()), untraced))
    return Regret(mistakes)


def _by_cell(
    advantages: Advantages, entries: Entries, best: Ints, terms: Array
) -> Iterator[Mistake]:
    """Each cell of states is shown by its costliest decision."""
    dynamics = advantages.dynamics
    _, cells = distinct_rows(advantages.cells(entries.states))
    costliest = np.lexsort((terms, cells))[np.bincount(cells).cumsum() - 1]
    totals = np.bincount(cells, entries.weights).tolist(), np.bincount(cells, terms).tolist()
    for shown, visits, regret in zip(costliest, *totals, strict=True):
        yield Mistake(
            advantages.describe(entries.states[shown]),
            action_name(dynamics, entries.actions[shown]),
            action_name(dynamics, best[shown]),
            visits,
            regret,
        )
