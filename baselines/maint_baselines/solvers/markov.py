"""Linear algebra of Markov chains: expected visits, long-run shares and relative costs.

Each is a system in I - moves. This module chooses the method, by the chain:

    chain                    method                       since
    no state recurs          one sweep of `iterative`     that is exact
    up to 1,000 states       `elimination`, dense         LU loses rare moves to rounding
    larger                   GMRES of `iterative`         LU fills in, and plain GMRES stalls
    long and narrow          `elimination`, narrow        GMRES crawls along a queue
    GMRES has failed         SciPy's sparse LU            slow chains tend to fill in little
    LU has failed too        `elimination`, dense         up to 8,000 states fit the memory
    floats have failed       `elimination`, in decimals   shares of visits can be below 1e-308
    an operator              SciPy's GMRES                there are no rows to sweep

Visits are what a score reports, so `_accurate_visits` bounds their error. Costs only guide policy
iteration, whose result is proven afterwards, and so `totals` takes LU for the dense elimination.
Only `rough_relative_costs` tries the narrow one, which gives about five digits.

`moves` is (states, states), as a sparse matrix or an operator. Vectors are (states,), arguments and
results alike, unless a function says otherwise.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from maint_baselines.solvers import elimination, iterative
from maint_baselines.solvers.iterative import Csr, Effort
from maint_envs import InputError
from maint_envs.base import Array, Floats, Ints

EXACT = 1e-13  # the relative residual at which an iterative solution is final
_DENSE = 1000  # states up to which elimination is the quickest
_DENSE_IF_STUCK = 8000
_ACCURATE = 1e-7  # a bound on the relative error that is accepted; the error is far smaller
_DOUBTFUL = 1e-6  # such a bound beyond which the result is not to be shown
_HUGE = 1e140  # visits; their square still fits a float
_BASIS_CELLS = 2**25  # of SciPy's GMRES
_EPSILON = float(np.finfo(float).eps)
_TOO_SLOW = "the policy's chain mixes too slowly to be solved accurately"


class SeveralClassesError(Exception):
    """The chain has several recurrent classes, so no single rate fits it."""


class SlowChainError(InputError, ArithmeticError):
    """The chain is too large for exact elimination, and mixes too slowly for anything else."""


def compose(first: Any, second: Any) -> Any:
    """The product of two sparse matrices or operators."""
    if sparse.issparse(first) and sparse.issparse(second):
        return first @ second
    return sparse.linalg.aslinearoperator(first) @ sparse.linalg.aslinearoperator(second)


def visits(
    moves: sparse.csr_array, leak: Floats, start: Floats, errors: list[float] | None = None
) -> Floats:
    """The expected visits to each state of a chain that ends from state i with chance leak[i].

    Where no method gets them accurately, their possible relative error is added to `errors`.
    """
    if not sparse.issparse(moves):
        if (counts := _operator_visits(lambda x: x - x @ moves, start)) is not None:
            return counts
        moves = _written_out(moves)
    with np.errstate(over="ignore"):
        return _accurate_visits(moves, leak, start, errors).astype(float)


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
        at_stake = _by_gmres(moves, stakes, False, EXACT) if residual.any() else stakes
        if residual @ np.abs(at_stake) < _ACCURATE * (counts @ stakes):
            return counts
    with np.errstate(over="ignore"):
        return _accurate_visits(moves, leak, start, errors, try_gmres=False).astype(float)


def long_run(
    moves: sparse.csr_array, duration: Floats, start: Floats, errors: list[float] | None = None
) -> Floats:
    """The visits to each state per unit of time, in the long run, from the start distribution.

    The chain may be periodic and have several recurrent classes; each class counts with the
    probability of ending in it. An operator must have just one.
    """
    if not sparse.issparse(moves):
        # The added term fixes the scale, which x = x @ moves leaves free.
        shares = _operator_visits(lambda x: x - x @ moves + x.sum() * start, start)
        if shares is not None:
            return shares / (shares @ duration)
        moves = _written_out(moves)
    label, homes = recurrent_classes(moves)
    recurrent = label >= 0
    chances = _class_chances(moves, label, start, errors) if len(homes) > 1 else np.ones(1)

    # Cut at its home, each class yields its visits on one round trip from there.
    within, label = moves if recurrent.all() else moves[recurrent][:, recurrent], label[recurrent]
    at_home = np.isin(np.flatnonzero(recurrent), homes).astype(float)
    cut_moves = within @ sparse.diags_array(1 - at_home)
    trip_visits = _accurate_visits(cut_moves, leak=within @ at_home, start=at_home, errors=errors)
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
    count, component = sparse.csgraph.connected_components(moves, connection="strong")
    origins = component.repeat(np.diff(moves.indptr))
    closed = np.ones(count, bool)
    closed[origins[(origins != component[moves.indices]) & (moves.data != 0)]] = False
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
    moves: sparse.csr_array, cost: Floats, weight: Floats, guess: Floats
) -> tuple[Floats, float]:
    """Solve h = cost - rate * weight + moves @ h for h and the rate.

    Tying the rate to h[0] removes the eigenvalue at or near 1 that makes I - moves singular.
    """
    scale = weight.mean()
    tie = weight / scale
    if not sparse.issparse(moves):
        values = _operator_gmres(lambda h: h - moves @ h + tie * h[0], cost, guess)
        return values, float(values[0] / scale)
    values, rows = guess.copy(), Csr.of(moves)
    order = iterative.upstream_order(rows)
    if not iterative.gmres(rows, order, tie, cost, values, EXACT, Effort()):
        undiscounted = moves.sum(axis=1).min() > 1 - EXACT
        if undiscounted and len(recurrent_classes(moves)[1]) > 1:
            raise SeveralClassesError
        count = len(cost)
        tie_column = sparse.csr_array(tie[:, None]) @ sparse.eye_array(1, count)
        system = sparse.eye_array(count) - (1 - 1e-12) * moves + tie_column  # never quite singular
        values = sparse.linalg.spsolve(system.tocsc(), cost)
    return values, float(values[0] / scale)


def rough_relative_costs(
    moves: Csr, leak: Floats, cost: Floats, weight: Floats, tolerance: float, effort: Effort
) -> tuple[Floats, float, bool]:
    """`relative_costs` with a limited effort, and whether that was enough. `cost` is overwritten.

    The sweeps go from the last state to the first.
    """
    rate = elimination.narrow_relative_costs(moves, leak, weight, cost)
    if not np.isnan(rate):
        return cost, rate, True
    scale, values = weight.mean(), np.zeros(len(cost))
    order = np.arange(len(cost) - 1, -1, -1, dtype=np.int32)
    converged = iterative.gmres(moves, order, weight / scale, cost, values, tolerance, effort)
    return values, values[0] / scale, converged


def totals(
    rows: Ints, columns: Ints, probabilities: Floats, leak: Floats
) -> Callable[[Floats], Floats]:
    """`DecimalChain.totals` in floats: far quicker, and only as accurate as the chain allows.

    Args:
        rows, columns, probabilities: (moves,) each move's origin, destination and chance.
    """
    moving = rows != columns
    rows, columns, probabilities = rows[moving], columns[moving], probabilities[moving]
    leaving = leak + np.bincount(rows, probabilities, len(leak))
    jump_chances = probabilities / leaving[rows]
    jumps = sparse.csr_array((jump_chances, (rows, columns)), shape=(len(leak), len(leak)))
    jump_rows, untied = Csr.of(jumps), np.zeros(len(leak))
    if (backward := _successors_first(jumps)) is not None:
        return lambda amounts: iterative.substitute(jump_rows, backward, amounts / leaving)
    order = iterative.upstream_order(jump_rows)
    factors = None

    def solve(amounts: Floats) -> Floats:
        nonlocal factors
        per_jump = amounts / leaving
        if factors is None and len(leak) > _DENSE:
            sums = np.zeros(len(leak))
            if iterative.gmres(jump_rows, order, untied, per_jump, sums, EXACT, Effort()):
                return sums
        if factors is None:
            factors = _lu_factors(jumps)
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
    return iterative.substitute(Csr.of(moves.T.tocsr()), backward[::-1].copy(), start)


def _successors_first(moves: sparse.csr_array) -> Ints | None:
    """The states, each after all that it leads to; None if no such order is found."""
    moves = moves.copy()
    moves.sum_duplicates()  # on a repeated entry, SciPy's search never returns
    _, label = sparse.csgraph.connected_components(moves, connection="strong")
    rows, columns = moves.nonzero()
    # SciPy numbers the components as it completes them, which is this order if there is one.
    return np.argsort(label).astype(np.int32) if (label[rows] > label[columns]).all() else None


def _accurate_visits(
    moves: sparse.csr_array,
    leak: Floats,
    start: Floats,
    errors: list[float] | None,
    try_gmres: bool = True,
) -> Array:
    """By the quickest method that is accurate; in decimals if floats cannot hold the result."""
    estimate, error = start, np.inf
    if len(start) > _DENSE:
        for solver in (_by_gmres, _by_lu) if try_gmres else (_by_lu,):
            with suppress(ArithmeticError), np.errstate(all="ignore"):
                counts, solver_error = _with_error_bound(solver, moves, leak, start)
                if solver_error <= _ACCURATE:
                    return counts
                if solver_error < error or estimate is start:
                    estimate, error = counts, solver_error
    if len(start) <= _DENSE_IF_STUCK:
        counts = elimination.dense_visits(moves.toarray(), leak.copy(), start.copy())
        # Visits that underflowed are missed only if the chain would then have stayed for ages.
        stays = counts
        if counts.min() < 1 / _HUGE:
            stays = elimination.dense_visits(moves.toarray(), leak.copy(), np.ones(len(counts)))
        if counts.max() < _HUGE and stays.max() < _HUGE:
            return counts
    with suppress(elimination.OutOfBudgetError):
        return _in_decimals(moves, leak, start)
    if errors is None or estimate is start:
        raise SlowChainError(_TOO_SLOW)
    if error > _DOUBTFUL:
        errors.append(error)
    return estimate


def _with_error_bound(
    solver: Callable[..., Floats], moves: sparse.csr_array, leak: Floats, start: Floats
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
    if not shortening > 0:
        return counts, np.inf
    return counts, float(residual @ steps / shortening / counts.sum())


def _by_gmres(
    moves: sparse.csr_array, right_side: Floats, forward: bool, tolerance: float | None = None
) -> Floats:
    """Solve x = right_side + x @ moves, or if not `forward`, roughly x = right_side + moves @ x."""
    order = iterative.upstream_order(Csr.of(moves))
    if forward:
        moves, order = moves.T.tocsr(), order[::-1].copy()
    tolerance = tolerance or (EXACT if forward else 0.5 / np.sqrt(len(right_side)))
    x, untied = np.zeros((2, len(right_side)))
    iterative.gmres(Csr.of(moves), order, untied, right_side, x, tolerance, Effort(sweeps=2))
    return x


def _by_lu(moves: sparse.csr_array, right_side: Floats, forward: bool) -> Floats:
    return _lu_factors(moves).solve(right_side, "T" if forward else "N")


def _lu_factors(moves: sparse.csr_array) -> Any:
    system = sparse.eye_array(moves.shape[0]) - moves
    try:
        return sparse.linalg.splu(system.tocsc())
    except RuntimeError:
        raise ArithmeticError("the chain is singular to working precision") from None


def _in_decimals(moves: sparse.csr_array, leak: Floats, start: Floats) -> Array:
    entries, budget = moves.tocoo(), elimination.Budget()
    with elimination.precision(30):
        budget.spend(4 * entries.nnz)
        chances, leak, start = map(elimination.decimals, (entries.data, leak, start))
        chain = elimination.DecimalChain(entries.row, entries.col, chances, leak, budget)
        return chain.visits(start)


def _operator_visits(system: Callable[[Floats], Floats], start: Floats) -> Floats | None:
    """The x for which system(x) = start; None if it is not found accurately."""
    counts = _operator_gmres(system, start, guess=start)
    residual = np.abs(system(counts) - start).sum()
    return None if residual > 1e-9 * start.sum() else np.maximum(counts, 0)


def _operator_gmres(
    system: Callable[[Floats], Floats], right_side: Floats, guess: Floats
) -> Floats:
    count = len(right_side)
    operator = sparse.linalg.LinearOperator((count, count), system, dtype=float)
    restart = int(np.clip(_BASIS_CELLS // count, 30, 400))
    x, _ = sparse.linalg.gmres(operator, right_side, guess, rtol=EXACT, restart=restart, maxiter=5)
    return x


def _written_out(moves: Any) -> sparse.csr_array:
    if moves.shape[0] > _DENSE_IF_STUCK:
        raise SlowChainError(_TOO_SLOW)
    rows = [unit_vector @ moves for unit_vector in np.eye(moves.shape[0])]
    return sparse.csr_array(np.array(rows))
