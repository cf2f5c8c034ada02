"""On continuous wear, a fine grid stands in for everything but the scores."""

from maint_baselines.baselines import Baselines
from maint_baselines.models.two_component.control_limit import TwoComponentHeuristics
from maint_baselines.models.two_component.evaluator import TwoComponentEvaluator
from maint_baselines.models.two_component.oracle import TwoComponentOracle
from maint_baselines.roles.adviser import Adviser, Comparison
from maint_baselines.roles.figures import Course, Figures, follow
from maint_baselines.roles.listing import Listing, Rows
from maint_baselines.solution import Solution
from maint_envs.base import Array, Policy
from maint_envs.models.two_component import TwoComponentDynamics


class TwoComponentListing(Listing[TwoComponentEvaluator]):
    """The policy's rows, on the grid that was solved."""

    def rows(self, solution: Solution) -> Rows:
        return Listing(self.evaluator.on_grid).rows(solution)

    def beside(self, policy: Policy, solution: Solution) -> Rows:
        return Listing(self.evaluator.on_grid).beside(policy, solution)


class TwoComponentAdviser(Adviser[TwoComponentEvaluator]):
    """Advice by the values of the grid that was solved."""

    def check(self) -> None:
        """Continuous wear has its reference grid."""

    def compare(self, observation: Array, solution: Solution) -> Comparison:
        return Adviser(self.evaluator.on_grid).compare(observation, solution)


class TwoComponentFigures(Figures[TwoComponentEvaluator]):
    """The map of actions, on the grid that was solved."""

    def courses(self, policy: Policy, optimum: Solution | None) -> list[Course]:
        return [follow(self.evaluator.on_grid, policy, optimum)]


def assemble(dynamics: TwoComponentDynamics) -> Baselines[TwoComponentEvaluator]:
    evaluator = TwoComponentEvaluator(dynamics)
    return Baselines(
        evaluator,
        oracle=TwoComponentOracle(evaluator),
        heuristics=TwoComponentHeuristics(evaluator),
        listing=TwoComponentListing(evaluator),
        figures=TwoComponentFigures(evaluator),
        adviser=TwoComponentAdviser(evaluator),
    )
