"""On continuous wear, a fine grid stands in for everything but the scores."""

from maint_baselines.baselines import Baselines
from maint_baselines.models.two_component.evaluator import TwoComponentEvaluator
from maint_baselines.models.two_component.grids import Grids
from maint_baselines.models.two_component.heuristics import TwoComponentHeuristics
from maint_baselines.models.two_component.oracle import TwoComponentOracle
from maint_baselines.roles.adviser import Adviser, Comparison
from maint_baselines.roles.evaluator import Evaluator
from maint_baselines.roles.figures import Course, Figures, follow
from maint_baselines.roles.listing import Listing, Rows
from maint_baselines.roles.oracle import Oracle
from maint_baselines.solution import Solution
from maint_envs.base import Array, Policy
from maint_envs.models.two_component import TwoComponentDynamics


class TwoComponentListing(Listing[TwoComponentDynamics]):
    """The policy's rows, on the grid that was solved."""

    def __init__(self, grids: Grids) -> None:
        super().__init__(grids.dynamics)
        self._grids = grids

    def rows(self, solution: Solution) -> Rows:
        return Listing(self._grids.reference).rows(solution)

    def beside(self, policy: Policy, solution: Solution) -> Rows:
        return Listing(self._grids.reference).beside(policy, solution)


class TwoComponentAdviser(Adviser[TwoComponentDynamics]):
    """Advice by the values of the grid that was solved."""

    def __init__(self, grids: Grids) -> None:
        super().__init__(Oracle(grids.dynamics))
        self._grids = grids

    def check(self) -> None:
        """Continuous wear has its reference grid."""

    def compare(self, observation: Array, solution: Solution) -> Comparison:
        return Adviser(Oracle(self._grids.reference)).compare(observation, solution)


class TwoComponentFigures(Figures[Evaluator[TwoComponentDynamics]]):
    """The map of actions, on the grid that was solved."""

    def __init__(self, grids: Grids) -> None:
        super().__init__(Evaluator(grids.dynamics))
        self._grids = grids

    def courses(self, policy: Policy, optimum: Solution | None) -> list[Course]:
        return [follow(Evaluator(self._grids.reference), policy, optimum)]


def assemble(dynamics: TwoComponentDynamics) -> Baselines[TwoComponentDynamics]:
    grids = Grids(dynamics)
    return Baselines(
        dynamics,
        oracle=TwoComponentOracle(grids),
        evaluator=TwoComponentEvaluator(grids),
        heuristics=TwoComponentHeuristics(grids),
        listing=TwoComponentListing(grids),
        figures=TwoComponentFigures(grids),
        adviser=TwoComponentAdviser(grids),
    )
