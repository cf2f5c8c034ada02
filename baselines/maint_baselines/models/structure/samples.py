"""Rows and maps of a structure's policies, from a sample of their decisions."""

import numpy as np

from maint_baselines.listing import Rows
from maint_baselines.models.structure.finite import FiniteStructure
from maint_baselines.models.structure.policies import Decide
from maint_baselines.models.structure.walks import visits
from maint_baselines.policy_maps import Course
from maint_baselines.simulation import DECISIONS, Advantages, Visits
from maint_baselines.solution import Solution
from maint_envs.base import Floats, Ints, Policy, distinct_rows
from maint_envs.core import Chart, Ruler, action_name
from maint_envs.models.structure import StructureDynamics

_RISK = Ruler("chance of being failed at the next decision if left alone, in percent")
_LOG_RISK = Ruler("log10 of the chance of being failed at the next decision if left alone")
_LEAST_RISK = 1e-5  # on that ruler
_MOST_CELLS = 2_000_000  # of the rows, of which the commonest are kept
_SIMULATED = (
    f"Simulated, for about {DECISIONS:,} decisions of a policy. Against a bound, some of a "
    "policy's excess may be traced to no decision, and that is not shown."
)
_RISK_STEP = 2  # percent
_TIE = 1e-9  # a loss below this share of the cost is rounding


def rows(dynamics: StructureDynamics, policy: Policy, optimal: Decide | None = None) -> Rows:
    """The beliefs that the policy meets, with its actions and any optimal ones."""
    met, view = visits(dynamics, policy), dynamics.belief_view
    shares = met.weights / met.weights.sum()
    kept = slice(_MOST_CELLS // len(view.names) + 1)
    met, shares = Visits(met.states[kept], met.actions[kept], met.weights[kept]), shares[kept]
    actions = {"": met.actions}  # by the prefix of their columns
    if optimal is not None:
        actions["optimal "] = optimal(*dynamics.columns.knowledge(met.states))
    headers = (prefix + name for prefix in actions for name in ("action", "meaning"))
    yield [*view.names, *headers, "share of decisions"]
    entries = np.column_stack(list(view.decode(view.observe(met.states)).values())).round(7)
    for row, share, *chosen in zip(
        entries.tolist(), shares.tolist(), *actions.values(), strict=True
    ):
        for action in chosen:
            row += [" ".join(map(str, action)), action_name(dynamics, action)]
        yield [*row, share]


def course(
    dynamics: StructureDynamics,
    policy: Policy,
    solution: Solution | None,
    advantages: Advantages | None,
) -> Course:
    met = visits(dynamics, policy)
    losses: Floats | None = None
    best = met.actions
    if solution and policy is solution.policy:
        losses = np.zeros(len(best))
    elif solution and advantages:
        each, best = advantages.losses(met.states, met.actions)
        terms = advantages.excess(met.states, met.actions)
        losses = met.weights * terms * (each > _TIE * solution.cost)
    both = np.concatenate([met.actions, best])
    first, numbers = distinct_rows(both)
    taken, better = np.split(numbers, 2)
    options = both[first]
    names = dynamics, dynamics.belief_view, tuple(action_name(dynamics, row) for row in options)
    return Course(*names, met.states, taken, better, met.weights, losses, _SIMULATED, options)


def chart(dynamics: StructureDynamics, course: Course, actions: Ints) -> Chart:
    """Each component's option, by its risk. The course may also be that of an exact chain."""
    if isinstance(course.dynamics, FiniteStructure):
        chosen: Ints = course.dynamics.combinations.rows[actions]
    else:
        assert course.options is not None
        chosen = course.options[actions]
    beliefs = dynamics.belief_view.beliefs(course.view.observe(course.states))
    every_name = (name for part in dynamics.components for name in part.action_names)
    names = list(dict.fromkeys(every_name))
    risks, kinds = [], []
    for part, belief, action in zip(dynamics.components, beliefs, chosen.T, strict=True):
        risks.append(part.predict_all(belief)[:, 0, -1])
        kinds.append(np.array(list(map(names.index, part.action_names)))[action])
    chances, components = (
        np.column_stack(risks),
        Ruler("", dynamics.component_names),
    )
    if any(part.has_age for part in dynamics.components):  # such chances are mostly tiny
        ruler, places = _LOG_RISK, np.rint(4 * np.log10(np.maximum(chances, _LEAST_RISK))) / 4
    else:
        ruler, places = _RISK, _RISK_STEP * np.rint(100 * chances / _RISK_STEP)
    return Chart(ruler, components, names, places, np.column_stack(kinds))
