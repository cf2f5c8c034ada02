"""Textbook processes from a user's arrays to their optimum, beside three general solvers.

Each solver gets the arrays in its own form. It runs in a forked process, so that a peer can be
stopped once it is clearly the slower.
"""

import math
import multiprocessing
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from itertools import pairwise
from typing import Any

import mdpsolver
from quantecon.markov import DiscreteDP

from benchmarks.measure import table
from benchmarks.processes import PROCESSES, Process, grid_world, random_sparse
from maint_baselines import solve
from maint_envs import from_arrays

SIZES = (10**3, 10**4, 10**5, 10**6)
DISCOUNTS = (0.95, 0.999, 1.0)
OTHER_SHAPES = (200_000, 5, 7), (10_000, 30, 30), (100_000, 2, 3)  # states, actions, successors
ACCURACY = 1e-6
_OUR_PATIENCE, _PEER_PATIENCE, _FACTOR = 120.0, 0.5, 2  # seconds; a peer also gets twice ours
_RUNS, _SECONDS = 9, 1.5  # the quickest counts, of as many runs as either allows

Run = Callable[[], float]
"""Gives the cost from state 0, or NaN if it has none. A solver makes one, which is not timed."""


def ours(process: Process, discount: float) -> Run:
    def run() -> float:
        transition, cost, state, action = process
        problem = from_arrays(transition, cost, state=state, action=action, discount=discount)
        with warnings.catch_warnings(action="error"):
            return solve(problem, tolerance=ACCURACY).cost

    return run


def quantecon(process: Process, discount: float, error: float, sweeps: int) -> Run:
    def run() -> float:
        peer = DiscreteDP(-process.cost, process.transition, discount, *process[2:])
        return -peer.solve("mpi", epsilon=error, k=sweeps, max_iter=10**6).v[0]

    return run


def mdp_solver(process: Process, discount: float, error: float) -> Run:
    transition, actions = process.transition, int(process.action.max()) + 1

    def nested(entries: list[Any]) -> list[Any]:
        rows = [entries[start:end] for start, end in pairwise(transition.indptr.tolist())]
        return [rows[first : first + actions] for first in range(0, len(rows), actions)]

    lists = {
        "rewards": (-process.cost).reshape(-1, actions).tolist(),
        "tranMatProbs": nested(transition.data.tolist()),
        "tranMatColumns": nested(transition.indices.tolist()),
    }

    def run() -> float:
        peer = mdpsolver.model()
        peer.mdp(discount=discount if discount < 1 else 0.5, **lists)  # an average reads none
        peer.solve(tolerance=error, criterion="discounted" if discount < 1 else "average")
        return -peer.getValueVector()[0] if discount < 1 else math.nan

    return run


def mdpax(process: Process, discount: float, error: float) -> Run:
    from benchmarks.mdpax_peer import compiled  # JAX must start after the fork

    return compiled(process, discount, error)


def timed(solver: Callable[[], Run], patience: float) -> tuple[float, float]:
    """The seconds, infinite if they exceed `patience`; and the result."""
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def repeat() -> None:
        run = solver()
        sender.send(None)
        while True:
            start = time.perf_counter()
            result = run()
            sender.send((time.perf_counter() - start, result))

    child = multiprocessing.get_context("fork").Process(target=repeat)
    child.start()
    sender.close()
    receiver.recv()
    outcomes: list[tuple[float, float]] = []
    while len(outcomes) < _RUNS and receiver.poll(patience):
        outcomes.append(receiver.recv())
        if sum(seconds for seconds, _ in outcomes[1:] or outcomes) > _SECONDS * len(outcomes[:2]):
            break
    child.kill()
    child.join()
    return min(outcomes, default=(math.inf, math.nan))


def row(name: str, process: Process, discount: float) -> list[str]:
    our_time, cost = timed(partial(ours, process, discount), _OUR_PATIENCE)
    given, patience = (process, discount, ACCURACY * abs(cost)), _FACTOR * our_time
    peers = {
        "QuantEcon": [partial(quantecon, *given, sweeps) for sweeps in (50, 10) if discount < 1],
        "mdpsolver": [partial(mdp_solver, *given)],
        "MDPax": [partial(mdpax, *given)] if find_spec("mdpax") else [],
    }
    cells, fastest, patience = [], math.inf, max(patience, _PEER_PATIENCE)
    for solvers in peers.values():
        allowed, least = max(min(patience, fastest), _PEER_PATIENCE), math.inf
        for solver in solvers:
            seconds, peer_cost = timed(solver, min(allowed, max(least, _PEER_PATIENCE)))
            assert not abs(peer_cost - cost) > 10 * ACCURACY * abs(cost), (solver, peer_cost, cost)
            least = min(least, seconds)
        fastest = min(fastest, least)
        cells += [f"{least:.2g}" if least < math.inf else f">{allowed:.2g}" if solvers else "-"]
    ratio = f"{'>' * (fastest > patience)}{min(fastest, patience) / our_time:.3g}"
    return [
        name,
        f"{process.transition.shape[1]:,}",
        f"{discount:g}",
        f"{our_time:.2g}",
        *cells,
        ratio,
    ]


def rows() -> Iterator[list[str]]:
    for name, make in PROCESSES.items():
        for size in SIZES:
            process = make(size)
            yield from (row(name, process, discount) for discount in DISCOUNTS)
    for states, actions, successors in OTHER_SHAPES:
        name = f"random, {actions} actions of {successors} successors"
        yield row(name, random_sparse(states, actions, successors), 0.93)
    for size in SIZES[1:]:
        yield row("grid world, absorbing", grid_world(size, absorbing=True), 0.999)


def general() -> None:
    for make in PROCESSES.values():  # compiles
        ours(make(4000), 1.0)()
        quantecon(make(400), 0.9, 1e-3, 10)()
    ours(random_sparse(60_000), 0.9)()
    seconds = [f"{solver}, s" for solver in ("ours", "QuantEcon", "mdpsolver", "MDPax")]
    table(["process", "states", "discount", *seconds, "times faster"], rows())
