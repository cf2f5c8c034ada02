"""The two-component semi-Markov decision process of Zhang, Zhou, Sun and Ma."""

from maint_envs.models.two_component.problem import TwoComponentProblem

PROBLEM = TwoComponentProblem
