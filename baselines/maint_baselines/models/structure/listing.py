"""A structure's policy as rows: for every belief if they are few, and else for a sample."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maint_baselines.models.structure.evaluator import StructureEvaluator
from maint_baselines.models.structure.policies import OnBeliefs, counts_steps, decider
from maint_baselines.models.structure.walks import visits
from maint_baselines.policies import has_memory
from maint_baselines.roles.listing import Listing, Rows, in_listed_states, policy_rows
from maint_baselines.simulation import Visits
from maint_baselines.solution import Solution
from maint_envs import InputError, TooLargeError
from maint_envs.base import Ints, Policy
from maint_envs.core import Table, action_name, table_of


class StructureListing(Listing[StructureEvaluator]):
    def states(self) -> tuple[Table, Ints]:
        if self.evaluator.finite is None:
            raise TooLargeError("this problem's beliefs cannot be enumerated")
        table = table_of(self.evaluator.finite)
        return table, np.arange(len(table.states))

    def rows(self, solution: Solution) -> Rows:
        finite, decide = self.evaluator.finite, decider(solution.policy)
        if finite and decide and not counts_steps(self.dynamics, decide):
            policy = finite.combinations.as_joint(OnBeliefs(self.dynamics, decide))
            return policy_rows(*self.decided_states(), policy)
        return self._sampled(visits(self.dynamics, solution.policy), {})

    def beside(self, policy: Policy, solution: Solution) -> Rows:
        finite = self.evaluator.finite
        if finite and self.evaluator.is_exact and not has_memory(policy):
            policies = map(finite.combinations.as_joint, (policy, solution.policy))
            return in_listed_states(*self.decided_states(), self.evaluator.chain(policy), *policies)
        decide = decider(solution.policy)
        if decide is None or counts_steps(self.dynamics, decide):
            raise InputError("the reference is a rule, whose action no belief fixes")
        met = visits(self.dynamics, policy)
        return self._sampled(
            met, {"optimal ": decide(*self.dynamics.columns.knowledge(met.states))}
        )

    def _sampled(self, met: Visits, others: dict[str, Ints]) -> Iterator[list[Any]]:
        """`others` has further (rows, components) actions, by the prefix of their columns."""
        view, actions = self.dynamics.belief_view, {"": met.actions} | others
        headers = (prefix + name for prefix in actions for name in ("action", "meaning"))
        yield [*view.names, *headers, "share of decisions"]
        entries = np.column_stack(list(view.decode(view.observe(met.states)).values())).round(7)
        shares = met.weights / met.weights.sum()
        for row, share, *chosen in zip(
            entries.tolist(), shares.tolist(), *actions.values(), strict=True
        ):
            for action in chosen:
                row += [" ".join(map(str, action)), action_name(self.dynamics, action)]
            yield [*row, share]
