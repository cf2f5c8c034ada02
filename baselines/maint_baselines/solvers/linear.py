"""Linear systems in a Markov chain's matrix, which arrives as its three CSR arrays.

Reliable parts follow nearly deterministic cycles, on which stock iterative solvers stall and
sparse factorisations fill in. A Gauss-Seidel sweep along the likeliest moves solves those cycles
almost exactly, and leaves GMRES only the rare events to deal with.

`starts` is (states + 1,), and `columns` and `entries` are (moves,). Other vectors are (states,).
"""

import math

import numpy as np

from maint_baselines.solvers.jit import helper, kernel, unsigned
from maint_envs.base import Floats, Ints

THOROUGH = 100, 6, 1  # the `steps`, `restarts` and `sweeps` of `gmres`
_LONGEST_STAY = 1e4  # steps; the stay in an absorbing state has no end


@kernel
def upstream_order(starts: Ints, columns: Ints, entries: Floats) -> Ints:
    """The states, each after its likeliest successor except once on every cycle."""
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
    starts: Ints,
    columns: Ints,
    entries: Floats,
    order: Ints,
    tie: Floats,
    right_side: Floats,
    x: Floats,
    tolerance: float,
    steps: int,
    restarts: int,
    sweeps: int,
) -> bool:
    """Improve x in place until x - matrix @ x + tie * x[0] = right_side.

    Each step makes `sweeps` sweeps, in the given `order`. Returns whether the relative residual was
    within `tolerance` at the beginning of a restart.
    """
    count = len(x)
    goal = tolerance * math.sqrt(_dot(right_side, right_side))
    basis = np.empty((steps + 1, count))  # rows take memory only once they are used
    triangle = np.empty((steps, steps + 1))
    cosine, sine = np.empty(steps), np.empty(steps)
    rotated_residual = np.empty(steps + 1)
    scratch = np.empty(count)
    stays = _stays(starts, columns, entries)
    for _ in range(restarts):
        _multiply(starts, columns, entries, tie, x, scratch)
        for row in range(count):
            basis[0, row] = right_side[row] - scratch[row]
        rotated_residual[0] = _normalise(basis[0])
        if rotated_residual[0] <= max(goal, 1e-15 * math.sqrt(_dot(x, x))):
            return True

        # Arnoldi's iteration, preconditioned on the right by the sweeps.
        size = 0
        while size < steps and abs(rotated_residual[size]) > goal / 2:
            direction, column = basis[size + 1], triangle[size]
            _sweep(starts, columns, entries, order, stays, sweeps, basis[size], scratch)
            _multiply(starts, columns, entries, tie, scratch, direction)
            for k in range(size + 1):
                column[k] = _dot(basis[k], direction)
                _add(direction, -column[k], basis[k])
            height = _normalise(direction)
            for k in range(size):  # Givens rotations keep the least-squares problem triangular
                above, below = column[k], column[k + 1]
                column[k] = cosine[k] * above + sine[k] * below
                column[k + 1] = cosine[k] * below - sine[k] * above
            length = math.hypot(column[size], height)
            if length < 1e-14:
                return False
            cosine[size], sine[size] = column[size] / length, height / length
            column[size] = length
            rotated_residual[size + 1] = -sine[size] * rotated_residual[size]
            rotated_residual[size] *= cosine[size]
            size += 1

        # Back substitution gives the best step that the basis spans.
        step = basis[size]  # no longer needed
        _clear(step)
        for k in range(size - 1, -1, -1):
            coefficient = rotated_residual[k] / triangle[k, k]
            _add(rotated_residual[:k], -coefficient, triangle[k])
            _add(step, coefficient, basis[k])
        _sweep(starts, columns, entries, order, stays, sweeps, step, scratch)
        _add(x, 1.0, scratch)
    return False


@kernel
def eliminate(moves: Floats, leak: Floats, start: Floats) -> Floats:
    """Solve x = start + x @ moves, where row i of the (states, states) moves sums to 1 - leak[i].

    States are removed one by one without a subtraction (Grassmann, Taksar and Heyman 1985), so
    the result is accurate however rare some moves are. The arguments are overwritten.
    """
    count = len(start)
    for last in range(count - 1, -1, -1):
        leaving = leak[last]
        for column in range(last):
            leaving += moves[last, column]
        start[last] /= leaving
        _add(start[:last], start[last], moves[last])
        for row in range(last):
            if moves[row, last] > 0:
                moves[row, last] /= leaving
                leak[row] += moves[row, last] * leak[last]
                _add(moves[row, :last], moves[row, last], moves[last])
    for row in range(count):
        _add(start[row + 1 :], start[row], moves[row, row + 1 :])
    return start


@kernel
def substitute(
    starts: Ints, columns: Ints, entries: Floats, order: Ints, right_side: Floats
) -> Floats:
    """Solve x = right_side + matrix @ x, where `order` has each row after those that it reads."""
    x = np.empty(len(right_side))
    _sweep(starts, columns, entries, order, np.ones(len(x)), 1, right_side, x)
    return x


@helper
def _stays(starts: Ints, columns: Ints, entries: Floats) -> Floats:
    """The steps that a visit to each state lasts, so that a sweep takes a self-loop at once."""
    stays = np.ones(len(starts) - 1)
    for row in range(len(stays)):
        leaving = 1.0
        for entry in range(unsigned(starts[row]), unsigned(starts[row + 1])):
            leaving -= entries[entry] * (columns[entry] == row)
        stays[row] = 1 / max(leaving, 1 / _LONGEST_STAY)
    return stays


@helper
def _sweep(
    starts: Ints,
    columns: Ints,
    entries: Floats,
    order: Ints,
    stays: Floats,
    sweeps: int,
    right_side: Floats,
    out: Floats,
) -> None:
    """Gauss-Seidel sweeps for out = right_side + matrix @ out, from zero."""
    _clear(out)
    for _ in range(sweeps):
        for state in order:
            row = unsigned(state)
            total, out[row] = right_side[row], 0.0  # `stays` accounts for the self-loop
            for entry in range(unsigned(starts[row]), unsigned(starts[row + unsigned(1)])):
                total += entries[entry] * out[unsigned(columns[entry])]
            out[row] = total * stays[row]


@helper
def _multiply(
    starts: Ints, columns: Ints, entries: Floats, tie: Floats, x: Floats, out: Floats
) -> None:
    """out = x - matrix @ x + tie * x[0]"""
    for row in range(len(x)):
        total = x[row] + tie[row] * x[0]
        for entry in range(unsigned(starts[row]), unsigned(starts[row + 1])):
            total -= entries[entry] * x[unsigned(columns[entry])]
        out[row] = total


# Plain loops, because BLAS threads slow short vectors down and make results vary with the cores.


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
def _add(vector: Floats, factor: float, addend: Floats) -> None:
    """vector += factor * addend, over the length of `vector`."""
    for i in range(len(vector)):
        vector[i] += factor * addend[i]


@helper
def _normalise(vector: Floats) -> float:
    """Scale the vector to length 1 in place; return the length that it had."""
    length = math.sqrt(_dot(vector, vector))
    if length > 0:
        for i in range(len(vector)):
            vector[i] /= length
    return length
