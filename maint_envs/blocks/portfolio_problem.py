"""What a problem with a cost graph tells its user: the graph, and the work behind a portfolio."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from maint_envs.base import InputError, unknown
from maint_envs.blocks.cost_graph import Work, build_graph
from maint_envs.blocks.portfolios import Portfolios
from maint_envs.blocks.threshold import Threshold
from maint_envs.core import Job

if TYPE_CHECKING:
    import networkx as nx


class PortfolioProblem(Threshold):
    """A problem whose actions run through its portfolios, once or several times over."""

    if TYPE_CHECKING:  # each model declares these keys, so that they come last in its files
        steps: Mapping[str, Work]
        components: Mapping[str, Any]  # each is `Work`, with a `failure_cost`

    @property
    def portfolios(self) -> Portfolios:
        return cast(Any, self.dynamics).portfolios

    def cost_graph(self) -> "nx.DiGraph":
        """A new `networkx.DiGraph` of the components and steps, under their own names.

        The root is `graph.graph["root"]`, the empty string, which no file can use as a name. Each
        node has a `kind`: "root", "component" or "step". Each arc has its cost, as both `cost`
        and `weight`. The set-up is on no arc: it is `graph.graph["setup_cost"]`.
        """
        graph = build_graph(self.components, self.steps)
        graph.graph["setup_cost"] = self.setup_cost
        return graph

    def work(self, portfolio: int | str | Iterable[str]) -> list[Job]:
        """The cheapest way to do a portfolio: its jobs, in an order that can be carried out.

        Each job has a `name`, a `kind`, the job that it comes `after` (or None), and a `cost`.
        If there are any, their costs and `setup_cost` add up to the portfolio's price.

        Args:
            portfolio: an action's number, an action's name, or the components to replace.
        """
        portfolios = self.portfolios
        if isinstance(portfolio, np.ndarray):  # a policy's one action may have no dimensions
            portfolio = portfolio.tolist()
        if isinstance(portfolio, str) or not isinstance(portfolio, Iterable):
            return portfolios.jobs(self._action_number(portfolio) % len(portfolios))
        return portfolios.jobs(self._portfolio_of(list(portfolio)))

    def _action_number(self, action: Any) -> int:
        names = self.action_names
        if isinstance(action, str):
            if names.count(action) == 1:
                return names.index(action)
            if action in names:
                raise InputError(f"portfolio: several actions are named {action!r}; give a number")
            if action in self.components:
                raise InputError(f"portfolio: {action!r} is a component; give it as [{action!r}]")
            raise InputError(
                f"portfolio: unknown action {action!r}; give one of `action_names`, such as "
                f"{names[-1]!r}, or a list of components"
            )
        whole = isinstance(action, int | np.integer) and not isinstance(action, bool)
        if not whole or not 0 <= action < len(names):
            raise InputError(
                f"portfolio: {action!r} is no action; give a whole number from 0 to "
                f"{len(names) - 1}, an action's name, or a list of components"
            )
        return int(action)

    def _portfolio_of(self, names: list[str]) -> int:
        components, portfolios = list(self.components), self.portfolios
        strays = [name for name in names if name not in components]
        if strays and not isinstance(strays[0], str):
            raise InputError(f"portfolio: {strays[0]!r} is no name; list components by name")
        if strays:
            raise InputError(f"portfolio: {unknown('component', strays[0], components)}")
        required = np.array([name in names for name in components])
        smallest = int(portfolios.smallest(required[None])[0])
        extras = [components[j] for j in np.flatnonzero(portfolios.members[smallest] & ~required)]
        if extras:
            raise InputError(
                f"portfolio: the cost graph has no way to replace only {', '.join(names)}; "
                f"add {', '.join(extras)}"
            )
        return smallest
