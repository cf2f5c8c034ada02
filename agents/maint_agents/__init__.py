"""Learners. They see environments only: this package cannot import the oracle."""

from maint_agents.registry import AGENTS, load_policy, train

__all__ = ["AGENTS", "load_policy", "train"]
