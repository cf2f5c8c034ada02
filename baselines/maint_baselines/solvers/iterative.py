"""GMRES for x = b + P x, preconditioned by Gauss-Seidel sweeps. P holds a chain's moves.

Reliable parts follow nearly deterministic cycles, on which plain GMRES stalls and sparse
factorisations fill in. A sweep along the likeliest moves solves those cycles almost exactly, and
leaves GMRES only the rare events to deal with.

With A = I - P and M for the sweeps, step k extends an orthonormal basis Q of the Krylov space of
A M and the residual r, so that A M Q[:k] = Q[:k + 1] H for a Hessenberg matrix H. The correction to
x is M Q y, for the y that minimises | |r| e_0 - H y |. Givens rotations keep H triangular, and so
give that minimum at each step. Vectors are (states,).
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from maint_baselines.solvers.jit import helper, kernel, unsigned
from maint_envs.base import Floats, Ints

_LONGEST_STAY = 1e4  # steps; the stay in an absorbing state has no end


class Csr(NamedTuple):
    """A sparse matrix for the kernels. `starts` is (rows + 1,), and the others are (moves,)."""

    starts: Ints
    columns: Ints
    entries: Floats

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> Self:
        """Always of the same types, so that each kernel is compiled once."""
        starts, columns = np.asarray(matrix.indptr, np.int32), np.asarray(matrix.indices, np.int32)
        return cls(starts, columns, matrix.data)


class Effort(NamedTuple):
    """How long `gmres` goes on. The defaults are thorough."""

    steps: int = 100  # between restarts
    restarts: int = 6
    sweeps: int = 1  # in each step


@kernel
def upstream_order(moves: Csr) -> Ints:
    """The states, each after its likeliest successor except once on every cycle."""
    starts, columns, entries = moves
    count = len(starts) - 1
    order, path = np.empty(count, np.int32), np.empty(count, np.int32)
    placed = np.zeros(count, np.bool_)
    end = 0
    for origin in range(count):
        state, length = origin, 0
        while not placed[state]:
            placed[state] = True
            path[length] = state
            length += 1
            likeliest = 0.0
            for entry in range(starts[state], starts[state + 1]):
                if entries[entry] > likeliest:
                    likeliest, state = entries[entry], columns[entry]
        for position in range(length):
            order[end + position] = path[length - 1 - position]
        end += length
    return order


@kernel
def gmres(
    moves: Csr,
    order: Ints,
    tie: Floats,
    right_side: Floats,
    x: Floats,
    tolerance: float,
    effort: Effort,
) -> bool:
    """Improve x in place until x - moves @ x + tie * x[0] = right_side, sweeping in this `order`.

    Returns whether the relative residual was within `tolerance` at the beginning of a restart.
    """
    steps, restarts, sweeps = effort
    goal = tolerance * _norm(right_side)
    basis = np.empty((steps + 1, len(x)))  # rows take memory only once they are used
    hessenberg = np.empty((steps, steps + 1))  # by column
    cosine, sine = np.empty(steps), np.empty(steps)
    rotated_residual = np.empty(steps + 1)
    scratch = np.empty(len(x))
    stays = _stays(moves)
    for _ in range(restarts):
        _multiply(moves, tie, x, scratch)
        for row in range(len(x)):
            basis[0, row] = right_side[row] - scratch[row]
        rotated_residual[0] = _normalise(basis[0])
        if rotated_residual[0] <= max(goal, 1e-15 * _norm(x)):
            return True

        size = 0
        while size < steps and abs(rotated_residual[size]) > goal / 2:
            # Arnoldi's iteration gives the next vector of the basis, and a column of H.
            direction, column = basis[size + 1], hessenberg[size]
            _sweep(moves, order, stays, sweeps, basis[size], scratch)
            _multiply(moves, tie, scratch, direction)
            for k in range(size + 1):
                column[k] = _dot(basis[k], direction)
                add(direction, -column[k], basis[k])
            subdiagonal = _normalise(direction)

            # The earlier rotations, and a new one that clears the subdiagonal.
            for k in range(size):
                above, below = column[k], column[k + 1]
                column[k] = cosine[k] * above + sine[k] * below
                column[k + 1] = cosine[k] * below - sine[k] * above
            diagonal = math.hypot(column[size], subdiagonal)
            if diagonal < 1e-14:
                return False
            cosine[size] = column[size] / diagonal
            sine[size] = subdiagonal / diagonal
            column[size] = diagonal
            rotated_residual[size + 1] = -sine[size] * rotated_residual[size]
            rotated_residual[size] *= cosine[size]
            size += 1

        # Back substitution gives y.
        combination = basis[size]  # no longer needed
        _clear(combination)
        for k in range(size - 1, -1, -1):
            y = rotated_residual[k] / hessenberg[k, k]
            add(rotated_residual[:k], -y, hessenberg[k])
            add(combination, y, basis[k])
        _sweep(moves, order, stays, sweeps, combination, scratch)
        add(x, 1.0, scratch)
    return False


@kernel
def substitute(moves: Csr, order: Ints, right_side: Floats) -> Floats:
    """Solve x = right_side + moves @ x, where `order` has each row after those that it reads."""
    x = np.empty(len(right_side))
    _sweep(moves, order, np.ones(len(x)), 1, right_side, x)
    return x


@helper
def _stays(moves: Csr) -> Floats:
    """The steps that a visit to each state lasts, so that a sweep takes a self-loop at once."""
    starts, columns, entries = moves
    stays = np.ones(len(starts) - 1)
    for row in range(len(stays)):
        leaving = 1.0
        for entry in range(unsigned(starts[row]), unsigned(starts[row + 1])):
            leaving -= entries[entry] * (columns[entry] == row)
        stays[row] = 1 / max(leaving, 1 / _LONGEST_STAY)
    return stays


@helper
def _sweep(
    moves: Csr, order: Ints, stays: Floats, sweeps: int, right_side: Floats, out: Floats
) -> None:
    """Gauss-Seidel sweeps for out = right_side + moves @ out, from zero."""
    starts, columns, entries = moves
    _clear(out)
    for _ in range(sweeps):
        for state in order:
            row = unsigned(state)
            out[row] = 0.0  # `stays` accounts for the self-loop
            total = right_side[row]
            for entry in range(unsigned(starts[row]), unsigned(starts[row + unsigned(1)])):
                total += entries[entry] * out[unsigned(columns[entry])]
            out[row] = total * stays[row]


@helper
def _multiply(moves: Csr, tie: Floats, x: Floats, out: Floats) -> None:
    """out = x - moves @ x + tie * x[0]"""
    starts, columns, entries = moves
    for row in range(len(x)):
        total = x[row] + tie[row] * x[0]
        for entry in range(unsigned(starts[row]), unsigned(starts[row + 1])):
            total -= entries[entry] * x[unsigned(columns[entry])]
        out[row] = total


# Plain loops, because BLAS threads slow short vectors down and make results vary with the cores.


@helper
def add(vector: Floats, factor: float, addend: Floats) -> None:
    """vector += factor * addend, over the length of `vector`."""
    for i in range(len(vector)):
        vector[i] += factor * addend[i]


@helper
def _clear(vector: Floats) -> None:
    for i in range(len(vector)):
        vector[i] = 0.0


@helper
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@helper
def _norm(vector: Floats) -> float:
    return math.sqrt(_dot(vector, vector))


@helper
def _normalise(vector: Floats) -> float:
    """Scale the vector to length 1 in place; return the length that it had."""
    length = _norm(vector)
    if length > 0:
        for i in range(len(vector)):
            vector[i] /= length
    return length
