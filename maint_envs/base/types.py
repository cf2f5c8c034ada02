"""The array types that pass between the packages."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Bools = NDArray[np.bool_]
Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]

Policy = Callable[[Array, Array], Any]
"""Maps batches of observations and masks to actions, or to rows of action probabilities."""
