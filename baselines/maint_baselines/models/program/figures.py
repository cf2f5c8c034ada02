"""When policies attend to each component, and how the cost depends on the interval."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from maint_baselines.exact.chain import Chain
from maint_baselines.models.program.evaluator import ProgramEvaluator
from maint_baselines.models.program.policies import Separate
from maint_baselines.policies import has_memory
from maint_baselines.roles.figures import Results
from maint_baselines.solution import Solution
from maint_envs import TooLargeError
from maint_envs.base import Floats, Policy
from maint_envs.models.program import ProgramDynamics, survey

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMED = 10  # components up to which each gets a label


class ProgramFigures:
    def __init__(self, evaluator: ProgramEvaluator) -> None:
        self._dynamics, self._evaluator = evaluator.dynamics, evaluator

    def draw(self, policies: Mapping[str, Policy], results: Results) -> "Figure | None":
        shares = {}
        for name, policy in policies.items():
            if isinstance(policy, Separate):
                shares[name] = policy.chances
            elif not has_memory(policy):
                with suppress(TooLargeError):
                    shares[name] = self._shares_attended(self._evaluator.chain(policy))
        return _attendance(self._dynamics.component_names, shares) if shares else None

    def draw_solution(self, solution: Solution) -> "dict[str, Figure]":
        return {"interval": _costs(self._dynamics, solution.cost)}

    def _shares_attended(self, chain: Chain) -> Floats:
        """(components, max_downs) how often each is attended if unfailed; NaN if never met."""
        observations = chain.table.observe(chain.decisions.states)
        count, max_downs = len(self._dynamics.parts), self._dynamics.problem.max_downs
        downs = np.rint(observations[:, ::2] * max_downs).astype(int)
        cells = np.arange(count), downs - 1
        weights = chain.weights[:, None] * (1 - observations[:, 1::2])
        attends = self._evaluator.joint.combinations[chain.decisions.actions]
        met, attended = np.zeros((2, count, max_downs))
        np.add.at(met, cells, weights)
        np.add.at(attended, cells, weights * attends)
        return np.divide(attended, met, out=np.full_like(met, np.nan), where=met > 0)


def _costs(dynamics: ProgramDynamics, cost: float) -> "Figure":
    """Cost against the interval, each component being attended at its best down."""
    from matplotlib.figure import Figure  # matplotlib is slow to import

    from maint_envs.figures import BLUE, RED, literal

    problem = dynamics.problem
    longest = problem.max_interval or 3 * dynamics.interval
    intervals = np.linspace(longest / 200, longest, 200)
    part_costs = survey(problem, intervals)[0].min(axis=2)
    total = problem.down_cost / intervals + part_costs.sum(axis=1)
    figure = Figure(figsize=(11, 4.5), dpi=110, layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    named = len(problem.components) <= _NAMED
    for name, curve in zip(problem.components, part_costs.T, strict=True):
        left.plot(intervals, curve, label=literal(name), lw=1.5 if named else 0.5)
    left.set(title="Each component", ylim=(0, 1.6 * part_costs[total.argmin()].max() or 1))
    if named:
        left.legend(frameon=False, fontsize=9, ncols=2)
    right.plot(intervals, total, color=BLUE)
    right.plot(
        dynamics.interval, cost, "o", color=RED, label=f"{cost:,.6g} at {dynamics.interval:g}"
    )
    right.set(title="In total, with the downs", ylim=(0, 2 * cost or 1))
    right.legend(frameon=False)
    for axis in (left, right):
        axis.set(xlabel="interval between downs", ylabel="cost per unit of time")
        axis.grid(alpha=0.25)
        axis.spines[["top", "right"]].set_visible(False)
    return figure


def _attendance(names: Sequence[str], shares: Mapping[str, Floats]) -> "Figure":
    """For each policy, how often a component that has not failed is attended, by its downs."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    from maint_envs.figures import literal

    height = 1.6 + 0.35 * min(len(names), 30)
    figure = Figure(figsize=(2.5 + 3.5 * len(shares), height), dpi=110, layout="constrained")
    axes = figure.subplots(1, len(shares), sharey=True, squeeze=False)[0]
    for axis, (title, share) in zip(axes, shares.items(), strict=True):
        extent = 0.5, share.shape[1] + 0.5, len(names) - 0.5, -0.5
        # Attendance ends a cycle, so no later down is met.
        certain = share == 1
        met = np.cumsum(certain, axis=1) - certain == 0
        shown = np.where(met, share, np.nan)
        image = axis.imshow(shown, cmap="cividis_r", vmin=0, vmax=1, aspect="auto", extent=extent)
        axis.set(title=literal(title), xlabel="downs since attended")
        axis.xaxis.set_major_locator(MaxNLocator(integer=True))
    stride = len(names) // 30 + 1
    axes[0].set_yticks(range(0, len(names), stride), list(map(literal, names[::stride])))
    figure.colorbar(image, ax=axes, label="share attended")
    return figure
