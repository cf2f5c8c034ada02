"""The linear systems of `markov`, for chains that are too dense to write down.

Such a chain is only ever applied to a vector. It must have one recurrent class. `moves` is
(states, states), and every vector (states,).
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


def _distribution(system: Callable[[Floats], Floats], right_side: Floats) -> Floats:
    solution = _solve(system, right_side, guess=right_side)
    residual = np.abs(system(solution) - right_side).sum()
    if residual > 1e-9 * right_side.sum():
        raise ArithmeticError("the policy's chain mixes too slowly to be solved accurately")
    return np.maximum(solution, 0)


def _solve(system: Callable[[Floats], Floats], right_side: Floats, guess: Floats) -> Floats:
    count = len(right_side)
    operator = LinearOperator((count, count), system, dtype=float)
    restart = int(np.clip(_BASIS_CELLS // count, 30, 400))
    solution, _ = gmres(operator, right_side, guess, rtol=1e-13, restart=restart, maxiter=5)
    return solution
