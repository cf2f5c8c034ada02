"""Exact solvers, heuristics, and the scoring of any policy against the optimum."""

from maint_baselines.advice import Advice, advise
from maint_baselines.collecting import Transitions, collect
from maint_baselines.exporting import Arrays, export
from maint_baselines.plotting import plot_block_diagram, plot_cost_graph, plot_episode, plot_policy
from maint_baselines.registry import make_policy, policy_names, solve
from maint_baselines.scoring import Score, score
from maint_baselines.solution import Solution
from maint_baselines.valuing import action_values, values
from maint_baselines.wrappers import RecordRegret, VectorRecordRegret

__all__ = [
    "Advice",
    "Arrays",
    "RecordRegret",
    "Score",
    "Solution",
    "Transitions",
    "VectorRecordRegret",
    "action_values",
    "advise",
    "collect",
    "export",
    "make_policy",
    "plot_block_diagram",
    "plot_cost_graph",
    "plot_episode",
    "plot_policy",
    "policy_names",
    "score",
    "solve",
    "values",
]
