"""The map of a policy: where it lives, and where it errs."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from maint_baselines import checks
from maint_baselines.evaluation import Regret
from maint_baselines.exact.chain import Chain
from maint_baselines.exact.regret import ChainRegret
from maint_baselines.policies import has_memory
from maint_baselines.solution import Solution
from maint_envs.base import Array, Floats, Ints, Policy, distinct_rows
from maint_envs.core import (
    Chart,
    Dynamics,
    Marks,
    PolicySummary,
    Ruler,
    StateRow,
    View,
    amount,
    percent,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS_OF_ONE, _ROWS = 12, 6  # of a ranked list, for a single policy and for several
_TIE = 1e-9  # a loss below this share of the optimum's cost for each decision is rounding


class Course(NamedTuple):
    """The decisions that a policy makes of a system, or of one component that it treats alone.

    The arrays have a row for each decision.

    Attributes:
        dynamics: those whose states these are.
        view, action_names: put the states and actions into words.
        weights: how often each counts in the cost.
        losses: the regret of each, or None if that is not known.
        footnote: how they were found, if not from the exact chain.
        options: (actions, parts) where each action stands for a row of options that was met.
    """

    dynamics: Dynamics[Any]
    view: View
    action_names: tuple[str, ...]
    states: Array
    actions: Ints
    best_actions: Ints
    weights: Floats
    losses: Floats | None
    footnote: str = ""
    options: Ints | None = None


Charter = Callable[[Course, Ints], Chart | None]  # a course's chart, were these actions taken


def along(chain: Chain, regret: Regret | None = None, optimum: Solution | None = None) -> Course:
    """The decisions of a chain, with their losses if its regret explains its cost."""
    dynamics, taken, weights = chain.table.dynamics, chain.decisions, chain.weights
    best_actions, losses = taken.actions, None
    if optimum and isinstance(regret, ChainRegret):
        cost = sum(chain.split(weights).values())
        if checks.check_regret(regret, cost, optimum) is not None:
            rounding = _TIE * abs(optimum.cost) * weights / weights.sum()
            best_actions = regret.best_actions
            losses = np.where(np.abs(regret.losses) > rounding, regret.losses, 0)
    states = chain.table.states[taken.states]
    made = (weights > 0) & ~dynamics.ended(states)
    return Course(
        dynamics,
        dynamics.view,
        dynamics.action_names,
        states[made],
        taken.actions[made],
        best_actions[made],
        weights[made],
        None if losses is None else losses[made],
    )


def draw(
    dynamics: Dynamics[Any],
    policies: Mapping[str, Policy],
    courses: Mapping[str, Sequence[Course] | None],
    own_chart: Charter,
    optimum: Solution | None,
) -> "Figure | None":
    """The maps of those policies that have courses, if there are any."""
    from maint_envs.figures import policy_picture  # matplotlib is slow to import

    drawn, omissions = {}, []
    for name, parts in courses.items():
        if parts is None:
            cause = "whose states cannot be listed within the size limits"
            if has_memory(policies[name]):
                cause = "which has memory"
            omissions.append(f"Not drawn: {name}, {cause}.")
        elif all(len(part.weights) and np.isfinite(part.weights).all() for part in parts):
            drawn[name] = parts
        else:
            omissions.append(f"Not drawn: {name}, whose decisions cannot be counted.")
    if not drawn:
        return None

    every_course = [part for parts in drawn.values() for part in parts]
    first = every_course[0]
    charter, chart = own_chart, own_chart(first, first.actions)
    if chart is None:
        charter = _observed_charter(every_course)
        chart = charter(first, first.actions)
    assert chart
    length = _ROWS_OF_ONE if len(drawn) == 1 else _ROWS
    summaries = {name: _summary(parts, charter, optimum, length) for name, parts in drawn.items()}
    footnotes = dict.fromkeys(course.footnote for course in every_course if course.footnote)
    notes = [_explanation(dynamics, optimum), *footnotes, *omissions]
    return policy_picture(chart, summaries, notes)


def _explanation(dynamics: Dynamics[Any], optimum: Solution | None) -> str:
    if dynamics.episodic:
        counted = "over an episode"
    else:
        counted = "in the long run" if dynamics.discount == 1 else "from the start, discounted"
    text = f"Decisions are counted as the cost is: {counted}."
    if not dynamics.problem.at_most:
        text += (
            " A state's regret is what the policy's decisions there add to the "
            f"{dynamics.criterion.name}, if all later ones are optimal."
        )
    if optimum and not (optimum.proven and optimum.close):
        text += " The optimum here is the oracle's reference policy, which is not proven optimal."
    if optimum and not optimum.proven:
        text += " All figures are those of the grid that was solved."
    return text


def _observed_charter(courses: Sequence[Course]) -> Charter:
    """By the two observed entries that take the most values."""
    view = courses[0].view

    def entries(states: Ints) -> dict[str, Array]:
        return view.decode(view.observe(states))

    visited = entries(np.concatenate([course.states for course in courses]))
    counts = {name: len(np.unique(values)) for name, values in visited.items()}
    x_name, *others = sorted(counts, key=lambda name: -counts[name])

    def chart(course: Course, actions: Ints) -> Chart:
        values = entries(course.states)
        x, kinds, names = values[x_name][:, None], actions[:, None], course.action_names
        if not others or counts[others[0]] == 1:
            return Chart(Ruler(x_name), Ruler("", [""]), names, x, kinds)
        return Chart(Ruler(x_name), Ruler(others[0]), names, x, kinds, values[others[0]][:, None])

    return chart


def _summary(
    courses: Sequence[Course], charter: Charter, optimum: Solution | None, length: int
) -> PolicySummary:
    total_weight = sum(course.weights.sum() for course in courses)
    marks, visited, costly, differing = [], [], [], 0.0
    for place, course in enumerate(courses):
        shares = course.weights / total_weight
        losses = np.zeros(len(shares)) if course.losses is None else course.losses
        marks.append(_marks(course, charter, place, shares, losses))
        most_visited, costliest = _rankings(course, shares, losses, length)
        visited += most_visited
        costly += costliest
        differing += shares[losses != 0].sum()
    all_marks = Marks(*map(np.concatenate, zip(*marks, strict=True)))
    regret = float(all_marks.regrets.sum())

    if courses[0].dynamics.problem.at_most:
        verdict = "Mistakes are not marked: a limit binds the whole policy, not single decisions."
    elif optimum is None or any(course.losses is None for course in courses):
        verdict = "Mistakes are not marked: no optimum is known well enough to price them."
    elif not differing:
        verdict = f"Costs {optimum.cost:,.6g}, and has no regret."
    else:
        share_of_cost = f" ({percent(regret / abs(optimum.cost))})" if optimum.cost else ""
        verdict = (
            f"Differs from the optimum in {percent(differing)} of decisions. Their regret adds "
            f"{amount(regret)}{share_of_cost} to the optimum's cost of {optimum.cost:,.6g}."
        )
    visited.sort(key=lambda row: -row.share)
    costly.sort(key=lambda row: -row.regret)
    return PolicySummary(verdict, all_marks, visited[:length], costly[:length])


def _marks(
    course: Course, charter: Charter, first_strip: int, shares: Floats, losses: Floats
) -> Marks:
    """`shares` and `losses` are (decisions,)."""
    chart, best = charter(course, course.actions), charter(course, course.best_actions)
    assert chart and best
    strips = chart.x.shape[1]
    blamed = chart.kinds != best.kinds
    blamed[~blamed.any(axis=1)] = True  # a difference that has no colour belongs to all
    fields = np.broadcast_arrays(
        chart.x,
        first_strip + np.arange(strips) if chart.y is None else chart.y,
        chart.kinds,
        0.0 if chart.notes is None else chart.notes,
        shares[:, None] / strips,
        losses[:, None] * blamed / blamed.sum(axis=1, keepdims=True),
    )
    return Marks(*(field.ravel() for field in fields))


def _rankings(
    course: Course, shares: Floats, losses: Floats, length: int
) -> tuple[list[StateRow], list[StateRow]]:
    """The most visited states, and the costliest. States that look alike count as one."""
    observations = course.view.observe(course.states)
    _, groups = distinct_rows(observations)
    visits, regrets = np.bincount(groups, shares), np.bincount(groups, losses)

    def row(group: int) -> StateRow:
        members = np.flatnonzero(groups == group)
        actions = course.actions[members]
        use, lost = np.bincount(actions, shares[members]), np.bincount(actions, losses[members])
        action = np.abs(lost).argmax() if regrets[group] else use.argmax()
        name = course.action_names[action]
        if np.count_nonzero(use) > 1:
            name += f" ({percent(use[action] / visits[group])} of visits)"
        member = members[actions == action][0]
        best = course.action_names[course.best_actions[member]] if regrets[group] else ""
        state = course.view.describe(observations[member])
        return StateRow(state, name, best, float(visits[group]), float(regrets[group]))

    most_visited = np.argsort(-visits, kind="stable")[:length]
    costliest = np.argsort(-regrets, kind="stable")[:length]
    return list(map(row, most_visited)), [row(group) for group in costliest if regrets[group] > 0]
