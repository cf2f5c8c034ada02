"""The graph of what work costs, given other work (Leppinen 2020, section 3.3).

Components and optional steps are the nodes. A node's `cost` is its arc from the root, and
`cost_with` gives its arcs from other nodes.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Self

from pydantic import Field, model_validator

from maint_envs import limits
from maint_envs.base import unknown
from maint_envs.files import Cost, Name, Section

if TYPE_CHECKING:
    import networkx as nx

MAX_NODES = 18
ROOT = ""  # no name in a file is blank


class Work(Section):
    """A node of the cost graph."""

    cost: Cost | None = None
    cost_with: dict[Name, Cost] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_an_arc(self) -> Self:
        if self.cost is None and not self.cost_with:
            raise ValueError("give it a `cost`, a `cost_with`, or both")
        return self


def arcs_into(work: Work) -> dict[str, float]:
    """The cost of each arc into a node, by where it starts. The root's comes first."""
    from_root = {} if work.cost is None else {ROOT: work.cost}
    return from_root | work.cost_with


def build_graph(components: Mapping[str, Work], steps: Mapping[str, Work]) -> "nx.DiGraph":
    """Nodes have a `kind`, and arcs their cost as both `cost` and `weight`."""
    import networkx as nx  # slow to import

    graph = nx.DiGraph(root=ROOT)
    graph.add_node(ROOT, kind="root")
    graph.add_nodes_from(components, kind="component")
    graph.add_nodes_from(steps, kind="step")
    for name, work in {**components, **steps}.items():
        for source, cost in arcs_into(work).items():
            graph.add_edge(source, name, cost=cost, weight=cost)
    return graph


def check_graph(components: Mapping[str, Work], steps: Mapping[str, Work]) -> None:
    """Raise ValueError unless the arcs name real nodes and reach every one of them."""
    _check_nodes(components, steps)
    nodes = {**components, **steps}
    keys = {name: f"{'components' if name in components else 'steps'}.{name}" for name in nodes}

    for name, work in nodes.items():
        others = [other for other in nodes if other != name]
        if strays := [source for source in work.cost_with if source not in others]:
            raise ValueError(f"{keys[name]}.cost_with: {unknown('other work', strays[0], others)}")

    reached = {ROOT}
    for _ in nodes:
        reached |= {name for name, work in nodes.items() if reached & arcs_into(work).keys()}
    unreached = [name for name in nodes if name not in reached]
    if unreached:
        raise ValueError(
            f"{keys[unreached[0]]}: no path reaches it; give it, or work in its `cost_with`, "
            "a `cost`"
        )


def _check_nodes(components: Mapping[str, Work], steps: Mapping[str, Work]) -> None:
    if not components:
        raise ValueError("components: give at least one")
    if len(components) > limits.current().components:
        raise ValueError(
            f"components: {len(components)} of them make up to 2^{len(components)} actions, and "
            f"the limit is {limits.current().components}; merge parts that are always replaced "
            f"together, or {limits.how_to_raise('components')}"
        )
    if len(components) + len(steps) > MAX_NODES:
        raise ValueError(f"steps: at most {MAX_NODES} components and steps together; merge some")
    clashes = [name for name in steps if name in components]
    if clashes:
        raise ValueError(f"steps.{clashes[0]}: a component has the same name; rename one")
