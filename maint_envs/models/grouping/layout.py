"""The layout of an observation of a schedule: six fields, one after another."""

from collections.abc import Sequence
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from maint_envs.base import Array
from maint_envs.models.grouping.instances import Network, slot_name
from maint_envs.models.grouping.problem import GroupingProblem


class Fields(NamedTuple):
    """A batch of observations, taken apart. Each shape below follows the batch's axis.

    The requests are a queue: the first is the next to be assigned, and blank rows fill the end.

    Attributes:
        added: (columns,) what each option of the first request adds to the cost; 1 for no option.
        extra: (requests, columns) how much dearer than the request's cheapest; 1 for no option.
        action: (requests, columns) 1 + the option's action, over their count; 0 for no option.
        group: (requests, groups) a flag for the request's group.
        has_group: (slots, groups) whether a job of that group is booked in the slot.
        has_action: (slots, actions) the same for a job with that action.
    """

    added: Array
    extra: Array
    action: Array
    group: Array
    has_group: Array
    has_action: Array


class _Labels(NamedTuple):
    """Of one field. An entry's name is its row's and its column's."""

    rows: Sequence[str]
    columns: Sequence[str]
    scale: float = 1
    offset: float = 0


class Layout:
    """Each entry's name, scale and offset, as a `View` has them, and the field that it is in."""

    def __init__(
        self, problem: GroupingProblem, network: Network, reach: float, saving: float
    ) -> None:
        """`reach` and `saving` are those of `ScheduleView`."""
        slots = [slot_name(day) for day in network.days]
        columns = network.column_names()
        requests = [f"request {number + 1}" for number in range(network.requests)]
        fields = [
            _Labels(["request 1"], [f"{name} added cost" for name in columns], 2 * reach, -saving),
            _Labels(requests, [f"{name} extra cost" for name in columns], reach),
            _Labels(requests, [f"{name} action" for name in columns], len(problem.faults)),
            _Labels(requests, [f"in group {group}" for group in problem.groups]),
            _Labels(slots, [f"has group {group}" for group in problem.groups]),
            _Labels(slots, [f"has action {fault}" for fault in problem.faults]),
        ]
        self.names = tuple(
            f"{row} {column}" for field in fields for row in field.rows for column in field.columns
        )
        shapes = [(len(field.rows), len(field.columns)) for field in fields]
        sizes = np.prod(shapes, axis=1)
        self.scale = np.array([field.scale for field in fields], float).repeat(sizes)
        self.offset = np.array([field.offset for field in fields], float).repeat(sizes)
        self._shapes = [(len(columns),), *shapes[1:]]  # `added` has one row, and no axis for it
        self._spans = list(starmap(slice, pairwise([0, *sizes.cumsum().tolist()])))

    def split(self, observations: Array) -> Fields:
        """Views of (rows, entries) observations: writing to a field writes to them."""
        pieces = zip((observations[:, span] for span in self._spans), self._shapes, strict=True)
        return Fields._make(piece.reshape(len(observations), *shape) for piece, shape in pieces)

    def pieces(self, observation: Array) -> list[Array]:
        """The same of one observation, with each field flat."""
        return [observation[span] for span in self._spans]

    @staticmethod
    def join(fields: Fields) -> Array:
        """(rows, entries) the observations."""
        rows = len(fields.added)
        return np.hstack([field.reshape(rows, -1) for field in fields], dtype=np.float32)
