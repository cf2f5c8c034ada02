"""Textbook processes from a user's arrays to their optimum, beside QuantEcon and mdpsolver.

Every run is in a forked process, so that a peer can be stopped once it is clearly the slowest.
"""

import math
import multiprocessing
import time
import warnings
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import mdpsolver
import numpy as np
from quantecon.markov import DiscreteDP
from scipy import sparse

from benchmarks.measure import table
from benchmarks.processes import PROCESSES, Process
from maint_baselines import solve
from maint_envs import from_arrays

SIZES = (10**3, 10**4, 10**5, 10**6)
DISCOUNTS = (0.95, 0.999, 1.0)
ACCURACY = 1e-6
_OUR_PATIENCE, _PEER_PATIENCE, _FACTOR = 60.0, 0.3, 3  # seconds; a peer also gets 3 times ours


def ours(process: Process, discount: float) -> float:
    """The cost from state 0; NaN if it is flagged."""
    with warnings.catch_warnings(action="ignore"):
        solution = solve(from_arrays(*process, discount=discount), tolerance=ACCURACY)
    return math.nan if solution.flags else solution.cost


def by_pair(process: Process) -> Any:
    states, actions = process.costs.shape
    rows = (np.arange(actions) * states + np.arange(states)[:, None]).ravel()
    return sparse.csr_matrix(sparse.vstack(process.transitions, "csr")[rows])


def quantecon(process: Process, discount: float, error: float) -> float:
    state, action = np.indices(process.costs.shape).reshape(2, -1)
    peer = DiscreteDP(-process.costs.ravel(), by_pair(process), discount, state, action)
    return -peer.solve("mpi", epsilon=error, k=50, max_iter=10**6).v[0]


def mdp_solver(process: Process, discount: float, error: float) -> float:
    """Under the average criterion it gives no cost, and so NaN."""
    transition, actions = by_pair(process), process.costs.shape[1]

    def nested(entries: list[Any]) -> list[Any]:
        rows = [entries[start:end] for start, end in pairwise(transition.indptr.tolist())]
        return [rows[first : first + actions] for first in range(0, len(rows), actions)]

    peer = mdpsolver.model()
    peer.mdp(
        discount=discount if discount < 1 else 0.5,  # not read under the average criterion
        rewards=(-process.costs).tolist(),
        tranMatProbs=nested(transition.data.tolist()),
        tranMatColumns=nested(transition.indices.tolist()),
    )
    peer.solve(tolerance=error, criterion="discounted" if discount < 1 else "average")
    return -peer.getValueVector()[0] if discount < 1 else math.nan


def timed(work: Callable[[], float], patience: float) -> tuple[float, float]:
    """The seconds, infinite if they exceed `patience`; and the result."""
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def run() -> None:
        start = time.perf_counter()
        result = work()
        sender.send((time.perf_counter() - start, result))

    child = multiprocessing.get_context("fork").Process(target=run)
    child.start()
    outcome = receiver.recv() if receiver.poll(patience) else (math.inf, math.nan)
    child.kill()
    child.join()
    return outcome


def cell(process: Process, discount: float) -> str:
    our_time, cost = timed(partial(ours, process, discount), _OUR_PATIENCE)
    if math.isnan(cost):
        return f"{our_time:.2g} s, flagged" if our_time < math.inf else f"over {_OUR_PATIENCE:g} s"
    patience = fastest = max(_PEER_PATIENCE, _FACTOR * our_time)
    for peer in (quantecon, mdp_solver) if discount < 1 else (mdp_solver,):
        seconds, peer_cost = timed(partial(peer, process, discount, ACCURACY * abs(cost)), fastest)
        assert not abs(peer_cost - cost) > 10 * ACCURACY * abs(cost), (peer, peer_cost, cost)
        fastest = min(fastest, seconds)
    return f"{our_time:.2g} s, {'>' * (fastest == patience)}{fastest / our_time:.2g}"


def row(name: str, size: int) -> list[str]:
    process = PROCESSES[name](size)
    return [name, f"{size:,}", *(cell(process, discount) for discount in DISCOUNTS)]


def general() -> None:
    for make in PROCESSES.values():  # compiles
        ours(make(400), 1.0)
        quantecon(make(400), 0.9, 1e-3)
    header = ["process", "states", "discount 0.95", "discount 0.999", "average"]
    table(header, (row(name, size) for name in PROCESSES for size in SIZES))
