"""A decision process as arrays with a row for each feasible pair: checked and completed."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from maint_envs.base import Array, Bools, Floats, Ints, distinct_rows, misses_one, unknown

MAX_CELLS = 2**27  # states times actions
MAX_STATES = 2**22  # so that a state's number survives as a float32 observation
_ROUNDING = 5e-7  # by which a probability may lie below 0: a few steps of float32
_DEAREST = 1e18
_REQUIRED = ("state", "action", "cost", "data", "indices", "indptr")
_OPTIONAL = ("duration", "start", "observations", "terminal")
_GIVE_ONE = "give it one, or list it in `terminal`"
_NOT_FINITE = "holds a NaN or an infinite number"


class Process(NamedTuple):
    """The arrays of a file, with the defaults filled in.

    A terminal state has one pair, whatever the file lists: action 0 stays there, at no cost and
    in no time.
    """

    state: Ints  # (pairs,)
    action: Ints  # (pairs,)
    cost: Floats  # (pairs,)
    duration: Floats  # (pairs,)
    moves: sparse.csr_array  # (1 + pairs, states) the start, then the transition
    observations: Floats  # (states, entries)
    terminal: Bools  # (states,)
    is_verbatim: bool  # whether the transition's entries needed no change

    @property
    def action_count(self) -> int:
        return int(self.action.max()) + 1


def checked(given: Mapping[str, Array]) -> Process:
    """Raises ValueError unless the arrays are a decision process. They are left as they are."""
    arrays = _typed(given)
    state, action, cost = arrays["state"], arrays["action"], arrays["cost"]
    if cost.ndim != 1 or not len(cost) or not state.shape == action.shape == cost.shape:
        raise ValueError("`state`, `action` and `cost` each need one entry for each feasible pair")
    ends = arrays.get("terminal", np.zeros(0, np.int64))
    if ends.ndim != 1:
        raise ValueError("`terminal` must be a list of the numbers of states")
    states, actions = max(int(ends.max(initial=0)), int(state.max())) + 1, int(action.max()) + 1
    if states > MAX_STATES or states * actions > MAX_CELLS:
        raise ValueError(f"the limits are {MAX_STATES:,} states and {MAX_CELLS:,} times actions")
    duration = _shaped(arrays, "duration", np.broadcast_to(1.0, len(cost)))
    start = _without_rounding(_shaped(arrays, "start", np.eye(1, states)[0]))
    terminal = np.zeros(states, bool)
    terminal[ends] = True
    idle = ~terminal
    idle[state] = False
    if idle.any():
        raise ValueError(f"state {idle.argmax()} has no feasible action; {_GIVE_ONE}")

    is_running = ~terminal[state] if len(ends) else None
    transition = _transition(arrays, states, is_running)
    pairs = [state, action, cost, duration]
    if is_running is not None:
        pairs = [column[is_running] for column in pairs]
    if len(pairs[0]):
        transition = _checked_pairs(pairs, transition)
    _check_start(start)
    if is_running is not None:
        pairs, transition = _with_terminal_pairs(pairs, transition, np.flatnonzero(terminal))
    state, action, cost, duration = pairs
    moves, observations = with_start(start, transition), _observations(arrays, states)
    is_verbatim = np.may_share_memory(transition.data, given["data"])
    return Process(state, action, cost, duration, moves, observations, terminal, is_verbatim)


def with_start(start: Floats, moves: sparse.csr_array, first_row: int = 0) -> sparse.csr_array:
    """The (states,) start, scaled to add up to 1, and then the moves from `first_row` on."""
    firsts, skipped = np.flatnonzero(start), moves.indptr[first_row]
    starts = np.concatenate(
        [[0], moves.indptr[first_row:] + (len(firsts) - skipped)], dtype=np.int32
    )
    columns = np.concatenate([firsts, moves.indices[skipped:]], dtype=np.int32)
    chances = np.concatenate([start[firsts] / start.sum(), moves.data[skipped:]])
    return sparse.csr_array((chances, columns, starts), shape=(len(starts) - 1, len(start)))


def _with_terminal_pairs(
    pairs: list[Array], transition: sparse.csr_array, ends: Ints
) -> tuple[list[Array], sparse.csr_array]:
    zeros = np.zeros(len(ends), np.int64)
    staying = sparse.eye_array(transition.shape[1], format="csr")[ends]
    columns = list(map(np.append, pairs, [ends, zeros, zeros, zeros]))
    return columns, sparse.vstack([transition, staying], "csr")


def _checked_pairs(pairs: list[Array], transition: sparse.csr_array) -> sparse.csr_array:
    """The (pairs, states) transition with its rows scaled to add up to 1; or else ValueError.

    Extremes and totals show whether anything is wrong. Only then is the first such pair sought.
    """
    state, action, cost, duration = pairs

    def refuse(bad: Bools, cause: str) -> None:
        if bad.any():
            raise ValueError(f"state {state[bad.argmax()]}, action {action[bad.argmax()]}: {cause}")

    def pairs_with(entries: Bools) -> Bools:
        """(pairs,) whether any of these stored entries of `transition` is in the pair's row."""
        rows = transition.indptr.searchsorted(np.flatnonzero(entries), "right") - 1
        return np.bincount(rows, minlength=len(cost)) > 0

    cells = state * (action.max() + 1) + action
    if not (cells[1:] > cells[:-1]).all():
        refuse(np.bincount(cells)[cells] > 1, "it is listed twice")
    if not -_DEAREST <= cost.min() <= cost.max() <= _DEAREST:
        masking = "only +inf in a table by state and action masks"
        refuse(~np.isfinite(cost), f"`cost` {_NOT_FINITE}; {masking}")
        refuse(np.abs(cost) > _DEAREST, "its cost is beyond 1e18; leave out an infeasible pair")
    if not 0 < duration.min() <= duration.max() < np.inf:
        refuse(~np.isfinite(duration), f"`duration` {_NOT_FINITE}")
        refuse(duration <= 0, "its duration must be above 0")

    totals = transition @ np.ones(transition.shape[1])
    extremes = np.array([totals.min(), totals.max()])
    if misses_one(extremes).any() or transition.data.min() < 0:
        refuse(pairs_with(~np.isfinite(transition.data)), f"`transition` {_NOT_FINITE}")
        refuse(pairs_with(transition.data < 0), "`transition` holds a negative number")
        off = misses_one(totals)
        refuse(off, f"its probabilities do not add up to 1, but to {totals[off.argmax()]:.9g}")
    # Within the rounding of a sum, which the solvers allow for, scaling would only cost a copy.
    if np.abs(extremes - 1).max() > (4 + transition.nnz / len(cost) / 4) * np.finfo(float).eps:
        transition.data = transition.data / totals.repeat(np.diff(transition.indptr))
    return transition


def _check_start(start: Floats) -> None:
    _refuse_state(~np.isfinite(start), f"`start` {_NOT_FINITE}")
    _refuse_state(start < 0, "`start` holds a negative number")
    if misses_one(start.sum()):
        raise ValueError(f"`start` adds up to {start.sum():.9g}; make it 1")


def scaled(observations: Floats) -> tuple[Array, Floats, Floats]:
    """(states, entries) as float32 in [0, 1], with the (entries,) offset and scale to undo that."""
    low = np.minimum(observations.min(axis=0), 0)
    span = np.maximum(observations.max(axis=0), 1) - low
    shares = (observations - low) / span + 0.0  # turns -0.0 into 0.0, whose bytes differ
    return shares.astype(np.float32), low, span


def _typed(given: Mapping[str, Array]) -> dict[str, Array]:
    for name in _REQUIRED:
        if name not in given:
            raise ValueError(f"file: it has no array `{name}`")
    arrays = {}
    for name, array in given.items():
        if name not in (*_REQUIRED, *_OPTIONAL):
            raise ValueError(f"file: {unknown('array', name, (*_REQUIRED, *_OPTIONAL))}")
        whole = name in ("state", "action", "indices", "indptr", "terminal")
        if array.dtype.kind not in ("iu" if whole else "biuf"):
            raise ValueError(f"`{name}` must hold {'integers' if whole else 'numbers'}")
        wanted = np.promote_types(array.dtype, np.int32) if array.itemsize < 8 else np.int64
        arrays[name] = array = array.astype(wanted if whole else float, copy=False)
        if whole and array.min(initial=0) < 0:
            raise ValueError(f"`{name}` holds a negative number, at entry {(array < 0).argmax()}")
    return arrays


def _transition(
    arrays: Mapping[str, Array], states: int, is_running: Bools | None
) -> sparse.csr_array:
    """(running pairs, states), with no stored zeros. A row may name a state more than once."""
    pairs = len(arrays["cost"])
    columns = max(states, int(arrays["indices"].max(initial=0)) + 1)
    try:
        parts = arrays["data"], arrays["indices"], arrays["indptr"]
        transition = sparse.csr_array(parts, shape=(pairs, columns))
        if (transition.indptr[1:] < transition.indptr[:-1]).any():
            raise ValueError("`indptr` must not fall")
    except (ValueError, OverflowError) as error:
        raise ValueError(f"`transition` needs one row for each feasible pair: {error}") from None
    if is_running is not None:
        transition = transition[np.flatnonzero(is_running)]
    if not (least := transition.data.min(initial=1)) > 0:
        transition = transition.copy()
        if least != 0:
            transition.sum_duplicates()
            transition.data = _without_rounding(transition.data)
        transition.eliminate_zeros()
    if columns > states:
        if (beyond := transition.indices.max(initial=0)) >= states:
            raise ValueError(
                f"state {beyond} can be reached but has no feasible action; {_GIVE_ONE}"
            )
        transition = transition[:, :states]
    return transition


def _without_rounding(probabilities: Floats) -> Floats:
    """A remainder such as 1 - 0.9 - 0.1 lies just below 0, and means 0."""
    if probabilities.min(initial=0) >= 0:
        return probabilities
    return np.where((probabilities < 0) & (probabilities >= -_ROUNDING), 0.0, probabilities)


def _refuse_state(bad: Bools, cause: str) -> None:
    if bad.any():
        raise ValueError(f"state {bad.argmax()}: {cause}")


def _shaped(arrays: Mapping[str, Array], name: str, default: Floats) -> Floats:
    if (array := arrays.get(name, default)).shape != default.shape:
        raise ValueError(f"`{name}` must have the shape {default.shape}, not {array.shape}")
    return array


def _observations(arrays: Mapping[str, Array], states: int) -> Floats:
    if "observations" not in arrays:
        return np.arange(states, dtype=float)[:, None]
    rows: Floats = arrays["observations"]
    if rows.ndim != 2 or len(rows) != states or not rows.size:
        raise ValueError(f"`observations` needs a row for each of the {states:,} states")
    _refuse_state(np.asarray(~np.isfinite(rows).all(axis=1)), f"`observations` {_NOT_FINITE}")
    firsts, groups = distinct_rows(scaled(rows)[0])
    if len(firsts) < states:
        twin = (firsts[groups] != np.arange(states)).argmax()
        raise ValueError(
            f"`observations` has two equal rows, to float32's precision: those of states "
            f"{firsts[groups[twin]]} and {twin}; each state needs its own"
        )
    return rows
