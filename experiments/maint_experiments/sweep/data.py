"""The data that a problem of an experiment names, from which its learners learn offline."""

from copy import deepcopy
from typing import Any, NamedTuple

from maint_baselines import Transitions, collect, make_policy
from maint_baselines.policies import policy_for
from maint_envs import Problem, own_code
from maint_experiments.arguments import storable
from maint_experiments.learners import seeded


class Data(NamedTuple):
    """What to collect. A worker is sent this, and logs the steps itself."""

    behaviour: str
    parameters: dict[str, Any]
    code: own_code.Code | None  # of a user's rule
    epsilon: float
    steps: int

    def record(self) -> dict[str, Any]:
        """All that the steps depend on, besides the problem and the run's seed."""
        record = {"behaviour": self.behaviour, "epsilon": self.epsilon, "steps": self.steps}
        if self.parameters:
            record["set"] = storable(self.parameters)
        if self.code:
            record["code"] = self.code.full_digest
        return record

    def collect(self, problem: Problem, seed: int) -> tuple[Transitions, "Data"]:
        """The steps, and this with the code of a user's rule as it was loaded."""
        options: dict[str, Any] = {"steps": self.steps, "epsilon": self.epsilon, "seed": seed}
        if not self.code:
            policy = make_policy(problem, self.behaviour, **self.parameters)
            return collect(problem, policy, **options), self
        with own_code.Imported(self.code) as imported, seeded(0):
            rule = imported.function()
            with seeded(0), own_code.attempt():  # as for a baseline, so that it is the same policy
                policy = policy_for(problem, rule, **deepcopy(self.parameters))
                transitions = collect(problem, policy, **options)
            return transitions, self._replace(code=imported.loaded())
