"""How the inner loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from maint_baselines.solvers import kernel_cache

F = TypeVar("F", bound=Callable[..., Any])

unsigned: Any = np.uintp
"""Wraps an index, so that numba does not test whether it counts from the end."""


def kernel(function: F, **options: Any) -> F:
    # Sums may be reordered so that they vectorise; infinities keep their meaning.
    options |= {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc"}}
    options["no_cfunc_wrapper"] = True  # nothing calls it, and it takes time to compile
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable folder for the cache: compile on each run
        return cast(F, numba.njit(**options)(function))
    kernel_cache.guard(compiled)
    return cast(F, compiled)


def helper(function: F) -> F:
    """A kernel that only other kernels call, and that so needs no wrapper for Python."""
    return kernel(function, no_cpython_wrapper=True)


def inlined(function: F) -> F:
    return kernel(function, inline="always")
