"""When a system is down, given which of its components work.

Both ways of saying so become a decision diagram: it asks of each component in turn whether it
works, and merges the answers so far that leave the same question for the rest.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from maint_envs.base import Array, Floats, Ints, distinct_rows, unknown

if TYPE_CHECKING:
    import networkx as nx

IN, OUT = "in", "out"
MAX_LINKED = 20  # components; every subset of them is tried once
_THIN = 24  # nodes in a layer, up to which a loop beats arrays

Chances = Sequence[Any] | Array  # an array for each component, or just a number


class Diagram:
    """`layers` has one (nodes, 2) array for each component: the node of the next layer if the
    component works, and if it has failed. After the last, node 0 is up and node 1 is down."""

    def __init__(self, layers: Sequence[Ints], fatal: int = 0) -> None:
        self.layers, self._fatal = layers, fatal  # the number of failures, if only that matters
        self._is_thin = max(map(len, layers)) <= _THIN

    @classmethod
    def of_count(cls, working: int, components: int) -> Self:
        """A node counts the failures so far, up to the number that brings the system down."""
        fatal = components - working + 1
        failures = np.arange(fatal + 1)
        step = np.column_stack([failures, np.minimum(failures + 1, fatal)])
        layers = [step[: min(depth, fatal) + 1] for depth in range(components)]
        layers[-1] = (layers[-1] == fatal).astype(np.int64)
        return cls(layers, fatal)

    @classmethod
    def of_graph(cls, graph: "nx.Graph", components: Sequence[str]) -> Self:
        nodes: Ints = _is_down(graph, components).astype(np.int64)
        layers = []
        for _ in components:
            children = nodes.reshape(-1, 2)
            first, nodes = distinct_rows(children)
            layers.append(children[first])
        return cls(layers[::-1])

    def down(self, failed: Chances) -> Floats:
        """The probability that the system is down, from that of each component's failure.

        The components are independent. Their arrays have equally many axes, and broadcast.
        """
        if isinstance(failed, np.ndarray) and failed[0].size == 1 and self._is_thin:
            return np.full(failed.shape[1:], self._down_once(failed.ravel().tolist()))
        if isinstance(failed[0], float):
            return self._down_once(failed)
        if self._fatal and isinstance(failed, np.ndarray):  # the same in place, for a step's speed
            values = np.zeros((self._fatal + 1, *failed.shape[1:]))
            values[-1], fewer, more = 1, values[:-1], values[1:]
            for chance in failed:
                fewer += (more - fewer) * chance
            return values[0]
        return deque(self._by_node(failed), maxlen=1)[0][0]

    def _down_once(self, failed: Chances) -> Any:
        """The same for one system, in Python's own numbers."""
        values = [0.0, 1.0]
        for layer, chance in zip(self._listed, failed[::-1], strict=True):
            values = [values[up] + chance * (values[down] - values[up]) for up, down in layer]
        return values[0]

    @cached_property
    def _listed(self) -> list[list[list[int]]]:
        return [layer.tolist() for layer in self.layers[::-1]]

    def importances(self, failed: Floats) -> Floats:
        """(components, systems) how much `down` rises with each of these probabilities."""
        later = list(self._by_node(failed))[-2::-1]
        reached, rises = np.ones((1, failed.shape[1])), np.empty(failed.shape)
        for number, (layer, values) in enumerate(zip(self.layers, later, strict=True)):
            rises[number] = (reached * (values[layer[:, 1]] - values[layer[:, 0]])).sum(axis=0)
            if_working, if_failed = np.eye(len(values))[layer.T].swapaxes(1, 2) @ reached
            reached = if_working + failed[number] * (if_failed - if_working)
        return np.maximum(rises, 0)

    def _by_node(self, failed: Chances) -> Iterator[Floats]:
        """(nodes, ...) the chance of being down from each node on, for the last layer first."""
        values = np.array([0.0, 1.0]).reshape(2, *[1] * np.ndim(failed[0]))
        yield values
        for layer, chance in zip(self.layers[::-1], failed[::-1], strict=True):
            if_working, if_failed = values.take(layer.T, axis=0)
            if_failed -= if_working  # never negative, since a failure cannot help
            values = chance * if_failed
            values += if_working
            yield values

    def most_failures_outlasted(self) -> int:
        """The largest number of failed components with which the system can still be up."""
        most = np.array([0, -np.inf])
        for layer in self.layers[::-1]:
            most = (most[layer] + [0, 1]).max(axis=1)
        return int(most[0])


def block_graph(links: Sequence[Sequence[str]], components: Sequence[str]) -> "nx.Graph":
    """The reliability block diagram. Raises ValueError where it cannot be what was meant."""
    import networkx as nx  # slow to import

    if reserved := {IN, OUT} & set(components):
        raise ValueError(f"components: {min(reserved)!r} is an end of `links`; choose another name")
    if len(components) > MAX_LINKED:
        raise ValueError(f"links: can join at most {MAX_LINKED} components, not {len(components)}")
    graph = nx.Graph(ends=(IN, OUT))
    graph.add_nodes_from([IN, *components, OUT])
    for number, link in enumerate(links, 1):
        if len(link) != 2 or link[0] == link[1]:
            raise ValueError(f"links: link {number} must name two different ends, not {link!r:.60}")
        for end in link:
            if end not in graph:
                raise ValueError(f"links: link {number}: {unknown('component', end, graph)}")
        graph.add_edge(*link)
    if graph.has_edge(IN, OUT):
        raise ValueError("links: `in` is linked straight to `out`, so the system could never fail")
    if not nx.has_path(graph, IN, OUT):
        raise ValueError("links: no path joins `in` to `out`, so the system could never work")

    # A component lies on a path from end to end just if a ring holds it and both ends.
    closed = nx.Graph([*graph.edges, (IN, OUT)])
    on_paths = next(block for block in nx.biconnected_components(closed) if {IN, OUT} <= block)
    if idle := [name for name in components if name not in on_paths]:
        raise ValueError(
            f"links: {idle[0]!r} is on no path from `in` to `out`; link both its sides"
        )
    return graph


def _is_down(graph: "nx.Graph", components: Sequence[str]) -> Array:
    """(2 ** components,) by subset of failures; the first component is the highest bit."""
    subsets = np.arange(2 ** len(components))
    works = {name: (subsets >> bit) & 1 == 0 for bit, name in enumerate(components[::-1])}
    works[IN] = works[OUT] = np.ones(len(subsets), bool)
    reached = {name: np.full(len(subsets), name == IN) for name in graph}
    spreading = True
    while spreading:
        spreading = False
        for source, target in graph.to_directed().edges:
            newly = reached[source] & works[target] & ~reached[target]
            spreading |= bool(newly.any())
            reached[target] |= newly
    return ~reached[OUT]
