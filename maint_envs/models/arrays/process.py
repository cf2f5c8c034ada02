"""A decision process as arrays with a row for each feasible pair: read and checked."""

import io
import zipfile
import zlib
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from maint_envs.base import Array, Bools, Floats, Ints, distinct_rows, misses_one, unknown

MAX_BYTES = 2**30
MAX_CELLS = 2**27  # states times actions
MAX_STATES = 2**22  # so that a state's number survives as a float32 observation
_ROUNDING = 5e-7  # by which a probability may lie below 0: a few steps of float32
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
    transition: sparse.csr_array  # (pairs, states)
    start: Floats  # (states,)
    observations: Floats  # (states, entries)
    terminal: Bools  # (states,)

    @property
    def action_count(self) -> int:
        return int(self.action.max()) + 1


@lru_cache(maxsize=1)  # a problem is checked on loading, and again as it is built
def unpack(contents: bytes) -> Process:
    """Raises ValueError unless the arrays are a decision process."""
    arrays = _read(contents)
    state, action, cost = arrays["state"], arrays["action"], arrays["cost"]
    if cost.ndim != 1 or not len(cost) or not state.shape == action.shape == cost.shape:
        raise ValueError("`state`, `action` and `cost` each need one entry for each feasible pair")
    ends = arrays.get("terminal", np.zeros(0, np.int64))
    if ends.ndim != 1:
        raise ValueError("`terminal` must be a list of the numbers of states")
    states, actions = int(ends.max(initial=state.max())) + 1, int(action.max()) + 1
    if states > MAX_STATES or states * actions > MAX_CELLS:
        raise ValueError(f"the limits are {MAX_STATES:,} states and {MAX_CELLS:,} times actions")
    duration = _shaped(arrays, "duration", np.ones(len(cost)))
    in_state_0 = (np.arange(states) == 0).astype(float)
    start = _without_rounding(_shaped(arrays, "start", in_state_0))
    terminal = np.bincount(ends, minlength=states) > 0
    if (idle := (np.bincount(state, minlength=states) == 0) & ~terminal).any():
        raise ValueError(f"state {idle.argmax()} has no feasible action; {_GIVE_ONE}")
    is_running = ~terminal[state]
    transition = _transition(arrays, states, is_running)
    pairs = state[is_running], action[is_running], cost[is_running], duration[is_running]
    if is_running.any():
        _check_pairs(*pairs, transition)
    _check_start(start)
    process = Process(*pairs, transition, start, _observations(arrays, states), terminal)
    return _with_terminal_pairs(process) if terminal.any() else process


def _with_terminal_pairs(process: Process) -> Process:
    ends = np.flatnonzero(process.terminal)
    zeros = np.zeros(len(ends), np.int64)
    staying = sparse.eye_array(len(process.terminal), format="csr")[ends]
    return process._replace(
        state=np.append(process.state, ends),
        action=np.append(process.action, zeros),
        cost=np.append(process.cost, zeros),
        duration=np.append(process.duration, zeros),
        transition=sparse.vstack([process.transition, staying], "csr"),
    )


def _check_pairs(
    state: Ints, action: Ints, cost: Floats, duration: Floats, transition: sparse.csr_array
) -> None:
    """Raises ValueError, naming the first pair at fault. The arguments are as in `Process`."""

    def refuse(bad: Bools, cause: str) -> None:
        if bad.any():
            raise ValueError(f"state {state[bad.argmax()]}, action {action[bad.argmax()]}: {cause}")

    def pairs_with(entries: Bools) -> Bools:
        """(pairs,) whether any of these stored entries of `transition` is in the pair's row."""
        if not entries.any():
            return entries[:0]
        rows = transition.indptr.searchsorted(np.flatnonzero(entries), "right") - 1
        return np.bincount(rows, minlength=len(cost)) > 0

    cells = state * (action.max() + 1) + action
    refuse(np.bincount(cells)[cells] > 1, "it is listed twice")
    masking = "only +inf in a table by state and action masks"
    refuse(~np.isfinite(cost), f"`cost` {_NOT_FINITE}; {masking}")
    refuse(np.abs(cost) > 1e18, "its cost is beyond 1e18; leave out an infeasible pair")
    refuse(~np.isfinite(duration), f"`duration` {_NOT_FINITE}")
    refuse(duration <= 0, "its duration must be above 0")
    refuse(pairs_with(~np.isfinite(transition.data)), f"`transition` {_NOT_FINITE}")
    refuse(pairs_with(transition.data < 0), "`transition` holds a negative number")
    totals = transition @ np.ones(transition.shape[1])
    off = misses_one(totals)
    refuse(off, f"its probabilities do not add up to 1, but to {totals[off.argmax()]:.9g}")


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


def _read(contents: bytes) -> dict[str, Array]:
    try:
        with zipfile.ZipFile(io.BytesIO(contents)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_BYTES >> 20} MiB")
            arrays = {
                name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name))
                for name in archive.namelist()
            }
    except (ValueError, OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"file: not an npz file of plain arrays: {error}") from None
    for name in _REQUIRED:
        if name not in arrays:
            raise ValueError(f"file: it has no array `{name}`")
    for name, array in arrays.items():
        if name not in (*_REQUIRED, *_OPTIONAL):
            raise ValueError(f"file: {unknown('array', name, (*_REQUIRED, *_OPTIONAL))}")
        whole = name in ("state", "action", "indices", "indptr", "terminal")
        if array.dtype.kind not in ("iu" if whole else "biuf"):
            raise ValueError(f"`{name}` must hold {'integers' if whole else 'numbers'}")
        arrays[name] = array = array.astype(np.int64 if whole else float, copy=False)
        if whole and array.min(initial=0) < 0:
            raise ValueError(f"`{name}` holds a negative number, at entry {(array < 0).argmax()}")
    return arrays


def _transition(arrays: Mapping[str, Array], states: int, is_running: Bools) -> sparse.csr_array:
    """(running pairs, states), with repeated entries summed and no stored zeros."""
    pairs = len(arrays["cost"])
    columns = max(states, int(arrays["indices"].max(initial=0)) + 1)
    try:
        parts = arrays["data"], arrays["indices"], arrays["indptr"]
        transition = sparse.csr_array(parts, shape=(pairs, columns))
        transition.check_format()
    except (ValueError, OverflowError) as error:
        raise ValueError(f"`transition` needs one row for each feasible pair: {error}") from None
    if not is_running.all():
        transition = transition[np.flatnonzero(is_running)]
    transition.sum_duplicates()
    transition.data = _without_rounding(transition.data)
    transition.eliminate_zeros()
    if (beyond := transition.indices.max(initial=0)) >= states:
        raise ValueError(f"state {beyond} can be reached but has no feasible action; {_GIVE_ONE}")
    transition.resize(transition.shape[0], states)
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
