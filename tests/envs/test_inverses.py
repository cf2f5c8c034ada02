"""The quick inverses of the gamma distribution, against SciPy's."""

import numpy as np
import pytest
from scipy import special

from maint_envs.models.two_component import inverses


def chances(rng, count):
    """Most are ordinary, and some lie far out in either tail."""
    return special.expit(rng.standard_t(3, count).clip(-30, 30) * 1.2)


def test_quantiles_of_any_shape():
    rng, shapes = np.random.default_rng(0), np.geomspace(1e-4, 1e5, 12)
    rows, at = rng.integers(12, size=20_000), chances(rng, 20_000)
    expected = special.gammaincinv(shapes[rows], at)
    np.testing.assert_allclose(inverses.Quantiles(shapes)(rows, at), expected, 1e-9, 1e-300)


@pytest.mark.parametrize("largest", [1e-6, 1, 30, 1e5])
def test_the_shape_at_which_a_quantile_is_reached(largest):
    rng = np.random.default_rng(0)
    rooms, at = largest * rng.random(5000), chances(rng, 5000)
    np.testing.assert_allclose(inverses.shapes_at(rooms, at), special.gdtrib(1, at, rooms), 1e-8)
