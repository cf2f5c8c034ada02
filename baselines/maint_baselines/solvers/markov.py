"""Linear algebra of Markov chains: expected visits, long-run shares and relative costs.

`moves` is (states, states), as a sparse matrix or an operator. Vectors are (states,), arguments and
results alike, unless a function says otherwise.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from maint_baselines.solvers import krylov, linear
from maint_baselines.solvers.elimination import (
    Budget,
    Elimination,
    OutOfBudgetError,
    decimals,
    precision,
)
from maint_envs import InputError
from maint_envs.base import Array, Floats, Ints

EXACT = 1e-13  # the relative residual at which an iterative solution is final
_DENSE = 1000  # states up to which elimination is the quickest
_DENSE_IF_STUCK = 8000
_ACCURATE = 1e-7  # a bound on the relative error that is accepted; the error is far smaller
_DOUBTFUL = 1e-6  # such a bound beyond which the result is not to be shown
_HUGE = 1e140  # visits; their square still fits a float
_EPSILON = float(np.finfo(float).eps)

Solver = Callable[..., Floats]


class SeveralClassesError(Exception):
    """The chain has several recurrent classes, so no single rate fits it."""


class SlowChainError(InputError, ArithmeticError):
    """The chain is too large for exact elimination, and mixes too slowly for anything else."""


def compose(first: Any, second: Any) -> Any:
    """The product of two sparse matrices or operators."""
    if sparse.issparse(first) and sparse.issparse(second):
        return first @ second
    return linalg.aslinearoperator(first) @ linalg.aslinearoperator(second)


def visits(
    moves: sparse.csr_array, leak: Floats, start: Floats, errors: list[float] | None = None
) -> Floats:
    """The expected visits to each state of a chain that ends from state i with chance leak[i].

    Where no method gets them accurately, their possible relative error is added to `errors`.
    """
    if not sparse.issparse(moves):
        try:
            return krylov.visits(moves, start)
        except ArithmeticError:
            moves = _written_out(moves)
    with np.errstate(over="ignore"):
        return _visits(moves, leak, start, errors).astype(float)


def costed_visits(
    moves: sparse.csr_array, leak: Floats, start: Floats, stakes: Floats, errors: list[float]
) -> Floats:
    """`visits`, accurate also where they are rare but the `stakes` of a visit are high.

    An iteration is accurate only as a share of all visits, so it may miss a distant prize.
    """
    counts = visits(moves, leak, start, errors)
    if len(start) <= _DENSE or not stakes.any() or not np.isfinite(counts).all():
        return counts
    residual = np.abs(start + counts @ moves - counts)
    residual[residual <= 10 * EXACT * counts] = 0
    with suppress(ArithmeticError), np.errstate(all="ignore"):
        at_stake = _iterate(moves, stakes, False, EXACT) if residual.any() else stakes
        if residual @ np.abs(at_stake) < _ACCURATE * (counts @ stakes):
            return counts
    with np.errstate(over="ignore"):
        return _visits(moves, leak, start, errors, iterate=False).astype(float)


def long_run(
    moves: sparse.csr_array, duration: Floats, start: Floats, errors: list[float] | None = None
) -> Floats:
    """The visits to each state per unit of time, in the long run, from the start distribution.

    The chain may be periodic and have several recurrent classes; each class counts with the
    probability of ending in it.
    """
    if not sparse.issparse(moves):
        try:
            return krylov.long_run(moves, duration, start)
        except ArithmeticError:
            moves = _written_out(moves)
    label, homes = recurrent_classes(moves)
    recurrent = label >= 0
    chances = _class_chances(moves, label, start, errors) if len(homes) > 1 else np.ones(1)

    # Cut at its home, each class yields its visits on one round trip from there.
    within, label = moves[recurrent][:, recurrent], label[recurrent]
    at_home = np.isin(np.flatnonzero(recurrent), homes).astype(float)
    cut_moves = within @ sparse.diags_array(1 - at_home)
    trip_visits = _visits(cut_moves, leak=within @ at_home, start=at_home, errors=errors)
    most_visits = np.zeros(len(homes), trip_visits.dtype)
    np.maximum.at(most_visits, label, trip_visits)
    shares = (trip_visits / most_visits[label]).astype(float)
    class_times = np.bincount(label, shares * duration[recurrent])
    class_rates = chances / chances.sum() / class_times
    rates = np.zeros(len(start))
    rates[recurrent] = shares * class_rates[label]
    return rates


def _class_chances(
    moves: sparse.csr_array, label: Ints, start: Floats, errors: list[float] | None
) -> Floats:
    """(classes,) the chance of ending in each recurrent class."""
    recurrent = label >= 0
    arrivals = start * recurrent
    if not recurrent.all():
        from_transient = moves[~recurrent]
        leak = from_transient @ recurrent
        transient_visits = visits(from_transient[:, ~recurrent], leak, start[~recurrent], errors)
        exit_visits = np.where(leak > 0, transient_visits, 0)  # the others may be infinite
        arrivals += (exit_visits @ from_transient) * recurrent
    return np.bincount(label[recurrent], arrivals[recurrent]).astype(float)


def recurrent_classes(moves: sparse.csr_array) -> tuple[Ints, Ints]:
    """Each state's class, or -1 if it is transient; and (classes,) a state each is often in."""
    moves = moves.copy()
    moves.sum_duplicates()  # on a repeated entry, SciPy's search never returns
    count, component = csgraph.connected_components(moves, connection="strong")
    rows, columns = moves.nonzero()
    crossing = component[rows] != component[columns]
    closed = np.ones(count, bool)
    closed[component[rows[crossing]]] = False
    class_of_component = np.where(closed, closed.cumsum() - 1, -1)
    label = class_of_component[component]

    # A few steps from an even spread show roughly where the chain spends its time.
    shares, inflow = (label >= 0).astype(float), moves.T
    for _ in range(30):
        shares += inflow @ shares
    by_class_then_share = np.lexsort((-shares, label))
    firsts = np.searchsorted(label[by_class_then_share], np.arange(closed.sum()))
    return label, by_class_then_share[firsts]


def relative_costs(
    moves: sparse.csr_array, cost: Floats, weight: Floats, guess: Floats, tolerance: float = EXACT
) -> tuple[Floats, float]:
    """Solve h = cost - rate * weight + moves @ h for h and the rate.

    Tying the rate to h[0] removes the eigenvalue at or near 1 that makes I - moves singular.
    """
    scale = weight.mean()
    tie = weight / scale
    if not sparse.issparse(moves):
        values = krylov.relative_costs(moves, cost, tie, guess)
        return values, float(values[0] / scale)
    values, arrays = guess.copy(), csr_arrays(moves)
    order = linear.upstream_order(*arrays)
    converged = linear.gmres(*arrays, order, tie, cost, values, tolerance, *linear.THOROUGH)
    if not converged:
        undiscounted = moves.sum(axis=1).min() > 1 - EXACT
        if undiscounted and len(recurrent_classes(moves)[1]) > 1:
            raise SeveralClassesError
        count = len(cost)
        tie_column = sparse.csr_array(tie[:, None]) @ sparse.eye_array(1, count)
        system = sparse.eye_array(count) - (1 - 1e-12) * moves + tie_column  # never quite singular
        values = linalg.spsolve(system.tocsc(), cost)
    return values, float(values[0] / scale)


def totals(
    rows: Ints, columns: Ints, probabilities: Floats, leak: Floats
) -> Callable[[Floats], Floats]:
    """`Elimination.totals` in floats: far quicker, and only as accurate as the chain allows.

    Args:
        rows, columns, probabilities: (moves,) each move's origin, destination and chance.
    """
    moving = rows != columns
    rows, columns, probabilities = rows[moving], columns[moving], probabilities[moving]
    leaving = leak + np.bincount(rows, probabilities, len(leak))
    jump_chances = probabilities / leaving[rows]
    jumps = sparse.csr_array((jump_chances, (rows, columns)), shape=(len(leak), len(leak)))
    arrays, untied = csr_arrays(jumps), np.zeros(len(leak))
    if (backward := _successors_first(jumps)) is not None:
        return lambda amounts: linear.substitute(*arrays, backward, amounts / leaving)
    order = linear.upstream_order(*arrays)
    factors = None

    def solve(amounts: Floats) -> Floats:
        nonlocal factors
        per_jump, sums = amounts / leaving, np.zeros(len(leak))
        if factors is None:
            if len(leak) > _DENSE and linear.gmres(
                *arrays, order, untied, per_jump, sums, EXACT, *linear.THOROUGH
            ):
                return sums
            factors = _factors(jumps)
        sums = factors.solve(per_jump)
        if not np.isfinite(sums).all():
            raise ArithmeticError("the chain mixes too slowly for floats")
        return sums

    return solve


def acyclic_visits(moves: sparse.csr_array, start: Floats) -> Floats | None:
    """`visits` in one pass, if no state can recur; else None."""
    backward = _successors_first(moves)
    if backward is None:
        return None
    return linear.substitute(*csr_arrays(moves.T.tocsr()), backward[::-1].copy(), start)


def _successors_first(moves: sparse.csr_array) -> Ints | None:
    """The states, each after all that it leads to; None if no such order is found."""
    moves = moves.copy()
    moves.sum_duplicates()  # on a repeated entry, SciPy's search never returns
    _, label = csgraph.connected_components(moves, connection="strong")
    rows, columns = moves.nonzero()
    # SciPy numbers the components as it completes them, which is this order if there is one.
    return np.argsort(label).astype(np.int32) if (label[rows] > label[columns]).all() else None


def _visits(
    moves: sparse.csr_array,
    leak: Floats,
    start: Floats,
    errors: list[float] | None,
    iterate: bool = True,
) -> Array:
    """By the quickest method that is accurate; in decimals if floats cannot hold the result."""
    estimate, error = start, np.inf
    if len(start) > _DENSE:
        for solver in (_iterate, _factorise) if iterate else (_factorise,):
            with suppress(ArithmeticError), np.errstate(all="ignore"):
                counts, solver_error = _checked(solver, moves, leak, start)
                if solver_error <= _ACCURATE:
                    return counts
                if solver_error < error or estimate is start:
                    estimate, error = counts, solver_error
    if len(start) <= _DENSE_IF_STUCK:
        counts = linear.eliminate(moves.toarray(), leak.copy(), start.copy())
        # Visits that underflowed are missed only if the chain would then have stayed for ages.
        stays = counts
        if counts.min() < 1 / _HUGE:
            stays = linear.eliminate(moves.toarray(), leak.copy(), np.ones(len(counts)))
        if counts.max() < _HUGE and stays.max() < _HUGE:
            return counts
    with suppress(OutOfBudgetError), precision(30):
        entries, budget = moves.tocoo(), Budget()
        budget.spend(4 * entries.nnz)
        chain = entries.row, entries.col, decimals(entries.data), decimals(leak)
        return Elimination(*chain, budget).visits(decimals(start))
    if errors is None or estimate is start:
        raise SlowChainError("the policy's chain mixes too slowly to be solved accurately")
    if error > _DOUBTFUL:
        errors.append(error)
    return estimate


def _checked(
    solver: Solver, moves: sparse.csr_array, leak: Floats, start: Floats
) -> tuple[Floats, float]:
    """The visits, and a bound on their relative error.

    A residual acts as a starting mass of its own, which adds visits until the chain ends. So even
    a tiny one matters in a state from which that takes ages.
    """
    counts = np.maximum(solver(moves, start, forward=True), 0)
    residual = np.abs(start + counts @ moves - counts) + _EPSILON * counts
    if not residual.sum() <= 1e-8 * start.sum():
        raise ArithmeticError("not solved")
    if residual.sum() <= _ACCURATE * leak.min() * counts.sum():
        return counts, _ACCURATE
    steps = solver(moves, np.ones(len(counts)), forward=False)
    # If each move shortens the supposed stay by this much, the true stay is within its inverse.
    shortening = (steps - moves @ steps - 4 * _EPSILON * np.abs(steps)).min()
    error = float(residual @ steps / shortening / counts.sum()) if shortening > 0 else np.inf
    return counts, error


def _iterate(
    moves: sparse.csr_array, right_side: Floats, forward: bool, tolerance: float | None = None
) -> Floats:
    """Solve x = right_side + x @ moves, or if not `forward`, roughly x = right_side + moves @ x."""
    order = linear.upstream_order(*csr_arrays(moves))
    x, untied = np.zeros((2, len(right_side)))
    if forward:
        transposed, downstream = moves.T.tocsr(), order[::-1].copy()
        linear.gmres(
            *csr_arrays(transposed), downstream, untied, right_side, x, EXACT, *linear.THOROUGH
        )
    else:
        tolerance = tolerance or 0.5 / np.sqrt(len(right_side))
        linear.gmres(*csr_arrays(moves), order, untied, right_side, x, tolerance, *linear.THOROUGH)
    return x


def _factorise(moves: sparse.csr_array, right_side: Floats, forward: bool) -> Floats:
    """The systems of `_iterate`, by a sparse LU factorisation."""
    return _factors(moves).solve(right_side, "T" if forward else "N")


def _factors(moves: sparse.csr_array) -> Any:
    system = sparse.eye_array(moves.shape[0]) - moves
    try:
        return linalg.splu(system.tocsc())
    except RuntimeError:
        raise ArithmeticError("the chain is singular to working precision") from None


def _written_out(moves: linalg.LinearOperator) -> sparse.csr_array:
    if moves.shape[0] > _DENSE_IF_STUCK:
        raise SlowChainError("the policy's chain mixes too slowly to be solved accurately")
    rows = [unit_vector @ moves for unit_vector in np.eye(moves.shape[0])]
    return sparse.csr_array(np.array(rows))


def csr_arrays(matrix: sparse.csr_array) -> tuple[Ints, Ints, Floats]:
    """Always of the same types, so that each kernel is compiled once."""
    starts, columns = (np.asarray(part, np.int32) for part in (matrix.indptr, matrix.indices))
    return starts, columns, matrix.data
