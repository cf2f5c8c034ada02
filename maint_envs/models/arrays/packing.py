"""The arguments of `from_arrays`, in any of their forms, as the arrays of an npz file."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from maint_envs.base import Array, Bools, Floats, InputError, Ints
from maint_envs.models.arrays.archive import MAX_BYTES, file_size


class Packed(NamedTuple):
    """The file lists feasible pairs only, so it cannot tell the sizes that the shapes gave."""

    arrays: dict[str, Array]
    states: int
    actions: int | None  # the form by pairs does not give it


def pack(
    transition: Any, cost: Any, state: Any, action: Any, terminal: Any, **optional: Any
) -> Packed:
    """The transition's entries may still be the user's own; all else is copied."""
    if (state is None) != (action is None):
        raise InputError("arrays: give both `state` and `action`, or neither")
    by_pair = state is not None
    vectors = ("start", "cost", "duration") if by_pair else ("start",)
    try:
        arrays: dict[str, Array] = {
            name: _copy(_dense(name, value, name in vectors))
            for name, value in optional.items()
            if value is not None
        }
        cost = _dense("cost", cost, by_pair)
        if by_pair:
            state, action, actions = _copy(state), _copy(action), None
            rows, cost = _matrix(transition), cost.copy()
            if "duration" in arrays and not arrays["duration"].ndim:
                arrays["duration"] = np.full(cost.shape, arrays["duration"])
        else:
            feasible = cost != np.inf
            state, action, rows = _feasible_pairs(transition, feasible)
            actions = cost.shape[1]
            if "duration" in arrays:
                arrays["duration"] = _spread(arrays["duration"], cost.shape)[feasible]
            cost = cost[feasible]
    except (ValueError, TypeError, IndexError) as error:
        raise InputError(f"arrays: they do not fit together: {error}") from None
    arrays |= {"state": state, "action": action, "cost": cost, "data": rows.data}
    arrays |= {"indices": rows.indices, "indptr": rows.indptr.copy()}
    if terminal is not None:
        arrays["terminal"] = _terminal_states(terminal, rows.shape[-1])
    _check_states(arrays, rows.shape[-1])
    if file_size(arrays) > MAX_BYTES:
        raise InputError(f"arrays: they take more than the limit of {MAX_BYTES >> 20} MiB")
    return Packed(arrays, rows.shape[-1], actions)


def _copy(value: Any) -> Array:
    return np.asarray(value).copy(order="A")  # in the order that its file would have had


def _feasible_pairs(transition: Any, feasible: Bools) -> tuple[Ints, Ints, sparse.csr_array]:
    """The (pairs,) states and actions, and the (pairs, states) rows of the transition.

    `transition` has a (states, states) matrix for each action, and `feasible` is as `cost`.
    """
    matrices = [_matrix(matrix) for matrix in transition]
    states, actions = matrices[0].shape[0], len(matrices)
    if any(matrix.shape != (states, states) for matrix in matrices):
        raise ValueError("`transition` needs square matrices of one size")
    if feasible.shape != (states, actions):
        raise ValueError(f"`cost` must have the shape {states, actions}, not {feasible.shape}")
    cells = np.flatnonzero(feasible)
    state = cells // actions
    action = cells - state * actions
    stacked = sparse.vstack(matrices, "csr")
    return state, action, sparse.csr_array(stacked[action * states + state])


def _terminal_states(terminal: Any, states: int) -> Ints:
    """Their numbers in rising order, from numbers in any collection or from (states,) booleans."""
    forms = f"the numbers of states, or {states} booleans"
    try:
        is_array = hasattr(terminal, "__array__") or not isinstance(terminal, Iterable)
        ends = np.atleast_1d(terminal if is_array else list(terminal))
    except (ValueError, TypeError):
        raise InputError(f"arrays: `terminal` must hold {forms}") from None
    if ends.dtype == bool and ends.shape == (states,):
        ends = np.flatnonzero(ends)
    if not ends.size:
        raise InputError("arrays: `terminal` names no state; leave it out if episodes never end")
    if ends.ndim != 1 or ends.dtype.kind not in "iu":
        raise InputError(f"arrays: `terminal` must hold {forms}, not {terminal!r:.60}")
    outside = (ends < 0) | (ends >= states)
    if outside.any():
        raise InputError(
            f"arrays: `terminal` names state {ends[outside][0]}, but the states are 0 to "
            f"{states - 1}"
        )
    numbers = np.unique(ends).astype(np.int64)
    if len(ends) == states > 2 and numbers[-1] <= 1:
        raise InputError(f"arrays: `terminal` looks like a mask of 0 and 1; it must hold {forms}")
    return numbers


def _dense(name: str, value: Any, vector: bool) -> Floats:
    if sparse.issparse(value):
        value = value.toarray()
        if vector and 1 in value.shape:  # most sparse formats have no single axis
            value = value.ravel()
    if np.ma.is_masked(value):
        message = f"arrays: NumPy's mask on `{name}` is ignored; an infinite cost masks an action"
        warnings.warn(message, stacklevel=2)
    try:
        return np.asarray(value, float)
    except (ValueError, TypeError) as error:
        raise ValueError(f"`{name}` is not an array of numbers: {error}") from None


def _matrix(value: Any) -> sparse.csr_array:
    if isinstance(value, tuple):  # SciPy would take rows for its (data, indices, indptr)
        with suppress(ValueError):
            value = np.asarray(value, float)
    try:
        return sparse.csr_array(value, dtype=float)
    except (ValueError, TypeError) as error:
        raise ValueError(f"`transition` does not hold matrices of numbers: {error}") from None


def _spread(duration: Floats, shape: tuple[int, ...]) -> Floats:
    try:
        return np.broadcast_to(duration, shape)
    except ValueError:
        raise ValueError(f"`duration` must have the shape {shape}, not {duration.shape}") from None


def _check_states(arrays: dict[str, Array], columns: int) -> None:
    """The transition's columns say how many states there are."""
    state, action = arrays["state"], arrays["action"]
    if state.dtype.kind not in "iu" or not state.size or state.shape != action.shape:
        return  # `checked` names these faults
    last = state.argmax()
    if state.flat[last] >= columns:
        raise InputError(
            f"arrays: state {state.flat[last]}, action {action.flat[last]}: `transition` has "
            f"{columns} columns, so the states are 0 to {columns - 1}; mend `state`, or give "
            "`transition` a column for every state"
        )
    listed = int(np.max(arrays.get("terminal", 0), initial=state.flat[last])) + 1
    for name in ("start", "observations"):
        if listed < columns and name in arrays and arrays[name].shape[:1] == (columns,):
            raise InputError(f"arrays: state {listed} has no feasible action; give it one")
