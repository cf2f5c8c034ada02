"""The array types that pass between the packages; comparing and stacking their rows."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Bools = NDArray[np.bool_]
Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]

Policy = Callable[[Array, Array], Any]
"""Maps batches of observations and masks to actions, or to rows of action probabilities."""


def as_bytes(rows: Array) -> Array:
    """Each row as one value, to sort and compare."""
    return np.ascontiguousarray(rows).view(f"V{rows.shape[1] * rows.itemsize}").ravel()


def distinct_rows(rows: Array) -> tuple[Ints, Ints]:
    """Where each distinct row first occurs, and which of them each row is."""
    return np.unique(as_bytes(rows), return_index=True, return_inverse=True)[1:]


def stack_padded(blocks: Sequence[Array], fill: float = 0) -> Array:
    """Blocks of rows, one below another, each filled out to the widest."""
    width = max(block.shape[1] for block in blocks)
    gaps = [((0, 0), (0, width - block.shape[1])) for block in blocks]
    pairs = zip(blocks, gaps, strict=True)
    return np.vstack([np.pad(block, gap, constant_values=fill) for block, gap in pairs])
