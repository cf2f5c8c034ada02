"""Rounding by significant digits, which means the same in every unit; and that of a user."""

import numpy as np

from maint_envs.base.types import Bools, Floats

_DIGITS = 14  # a few roundings of float64 leave these intact
_EXACT_POWERS = np.array([float(10**n) for n in range(23)])  # no larger one is a float64
_TYPED = 1.01e-5  # by which typed probabilities may miss 1, with room for float32


def misses_one(totals: Floats | float) -> Bools:
    """Whether each sum of probabilities is off by more than rounding. Rescale those that pass."""
    return ~(np.abs(np.asarray(totals) - 1) <= _TYPED)


def tidy(values: Floats) -> Floats:
    """The values without the noise of arithmetic: 3 * 0.1 becomes 0.3, and 3 * 1e-10, 3e-10."""
    values = np.asarray(values, float)
    sizes = np.where(np.isfinite(values) & (values != 0), np.abs(values), 1.0)
    decimals = _DIGITS - 1 - np.floor(np.log10(sizes)).astype(int)
    powers = _EXACT_POWERS.take(decimals, mode="clip")
    rounded = np.asarray(np.rint(values * powers) / powers)
    extreme = (decimals < 0) | (decimals >= len(_EXACT_POWERS))
    if extreme.any():
        distinct, places = np.unique(values[extreme], return_inverse=True)
        through_text = np.array([float(f"{value:.{_DIGITS}g}") for value in distinct])
        rounded[extreme] = through_text[places]
    return rounded


def cost_text(cost: float, decimals: int, separator: str = "") -> str:
    """A cost to these decimals, or to four digits if it is too small or too large for them."""
    if cost == 0 or 10 ** (2 - decimals) <= abs(cost) < 1e9:
        return f"{cost:{separator}.{decimals}f}"
    return f"{cost:.4g}"
