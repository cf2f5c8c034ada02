"""The linear systems of `markov`, for chains that are too dense to write down.

Such a chain is only ever applied to a vector. It must have one recurrent class.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from maint_envs.base import Floats

_BASIS_CELLS = 2**25


def visits(moves: LinearOperator, start: Floats) -> Floats:
    return _distribution(lambda x: x - x @ moves, start)


def long_run(moves: LinearOperator, duration: Floats, start: Floats) -> Floats:
    # The added term fixes the scale, which x = x @ moves leaves free.
    shares = _distribution(lambda x: x - x @ moves + x.sum() * start, start)
    return shares / (shares @ duration)


def relative_costs(moves: LinearOperator, cost: Floats, tie: Floats, guess: Floats) -> Floats:
    """As well as can be: the solvers check the result by its Bellman residual."""
    return _solve(lambda h: h - moves @ h + tie * h[0], cost, guess)


def _distribution(system: Callable[[Floats], Floats], right: Floats) -> Floats:
    x = _solve(system, right, right)
    if np.abs(system(x) - right).sum() > 1e-9 * right.sum():
        raise ArithmeticError("the policy's chain mixes too slowly to be solved accurately")
    return np.maximum(x, 0)


def _solve(system: Callable[[Floats], Floats], right: Floats, guess: Floats) -> Floats:
    count = len(right)
    operator = LinearOperator((count, count), system, dtype=float)
    restart = int(np.clip(_BASIS_CELLS // count, 30, 400))
    return gmres(operator, right, guess, rtol=1e-13, restart=restart, maxiter=5)[0]
