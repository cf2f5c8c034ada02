"""Which states can reach an end, and by which pairs. A policy is (states,) pairs throughout.

A pair with a weight above 0 may be the last that counts. A policy is proper if it surely comes to
such an end from every state.
"""

import numpy as np
from scipy.sparse import csgraph

from maint_baselines.solvers import markov
from maint_baselines.solvers.pairs import Pairs
from maint_envs.base import Bools, Floats, Ints


def distances(pairs: Pairs, usable: Bools, goals: Bools) -> Floats:
    """(states,) the fewest steps by the usable (pairs,) to any of the (states,) goals, or inf."""
    if not goals.any():
        return np.full(len(goals), np.inf)
    backward = pairs.graph(usable).T.tocsr()
    # Older versions of SciPy search only with 32-bit indices.
    backward.indices, backward.indptr = backward.indices.astype("i"), backward.indptr.astype("i")
    arcs = csgraph.dijkstra(backward, indices=np.flatnonzero(goals), unweighted=True, min_only=True)
    return arcs[: len(goals)] / 2


def states_with(pairs: Pairs, marked: Bools) -> Bools:
    """(states,) whether any of a state's (pairs,) is marked."""
    return np.logical_or.reduceat(marked, pairs.firsts)


def surely_ending(pairs: Pairs, usable: Bools) -> Bools:
    """(pairs,) the usable ones after which the usable ones can still surely reach an end."""
    ends = pairs.weight > 0
    safe = usable & (ends | ~pairs.stays_put)
    while True:
        hopeful = np.isfinite(distances(pairs, safe, states_with(pairs, safe & ends)))
        kept = safe & hopeful[pairs.state]
        if not hopeful.all():
            pairs.drop_dead_ends(kept)
        if (kept == safe).all():
            return safe
        safe = kept


def toward_end(pairs: Pairs, safe: Bools) -> Ints:
    """A policy of `surely_ending` pairs that is proper wherever a state has one.

    Each pair can get nearer to an end. Of those that can, it is the nearest in expectation.
    """
    ends = safe & (pairs.weight > 0)
    distance = distances(pairs, safe, states_with(pairs, ends))
    nearest, _ = pairs.extremes_ahead(distance)
    nearer = ends | (safe & (nearest < distance[pairs.state]))
    expected = pairs.expected(1 + np.nan_to_num(distance, posinf=0))
    return pairs.least(np.where(nearer, expected, np.inf))


def kept_proper(pairs: Pairs, proper: Ints, policy: Ints) -> Ints:
    """The policy, but back at the `proper` one in any loop that it would never leave."""
    while True:
        continuing = pairs.weight[policy] == 0
        if (policy == proper).all() or not continuing.any():
            return policy
        moves = pairs.chance[pairs.afterstate[policy]]
        moves.data *= continuing.repeat(np.diff(moves.indptr))
        moves.eliminate_zeros()
        caught = continuing & (markov.recurrent_classes(moves)[0] >= 0)
        if not caught.any():
            return policy
        policy = np.where(caught, proper, policy)
