"""The default solver beside QuantEcon's DiscreteDP and mdpsolver, and under both criteria."""

from collections.abc import Callable
from functools import partial
from itertools import count, pairwise
from typing import Any

import mdpsolver
import numpy as np
from quantecon.markov import DiscreteDP

from benchmarks.measure import medians, seconds, table
from maint_baselines import Arrays, export, solve
from maint_envs import Problem, load
from maint_envs.base import Floats

ACCURACY = 1e-6
SWEEPS = (50, 100, 200)


def transport(interval: float, **overrides: Any) -> Problem:
    return load("Maint/Transport-v0", interval=interval, reliability=0.9, **overrides)


def nearly_periodic(interval: float, **overrides: Any) -> Problem:
    """Parts that hardly ever fail before they are replaced."""
    steep = {
        f"components.{name}.lifetime.shape": 25 for name in transport(1).dynamics.component_names
    }
    return transport(interval, **steep, **overrides)


def check(peer_values: Floats, values: Floats) -> None:
    """Both are `(states,)`. The peers maximise rewards, so their sign is the opposite."""
    np.testing.assert_allclose(-np.asarray(peer_values), values, rtol=ACCURACY)


def quantecon(arrays: Arrays, values: Floats, error: float) -> Callable[[], object]:
    """Modified policy iteration with its quickest number of sweeps. `values` is `(states,)`."""
    pairs = arrays.state, arrays.action
    peer = DiscreteDP(-arrays.cost, arrays.transition, arrays.step_discount[0], *pairs)
    runs = [partial(peer.modified_policy_iteration, epsilon=error, k=k) for k in SWEEPS]
    check(runs[0]().v, values)
    return min(runs, key=seconds)


def mdpsolver_seconds(arrays: Arrays, values: Floats, error: float) -> float:
    """One run of its default method, as a second would start warm. `values` is `(states,)`."""

    def split(items: list[Any], ends: Any) -> list[Any]:
        return [items[start:end] for start, end in pairwise(ends)]

    transition = arrays.transition
    state_starts = np.searchsorted(arrays.state, np.arange(len(values) + 1))
    peer = mdpsolver.model()
    peer.mdp(
        discount=float(arrays.step_discount[0]),
        rewards=split((-arrays.cost).tolist(), state_starts),
        tranMatProbs=split(split(transition.data.tolist(), transition.indptr), state_starts),
        tranMatColumns=split(split(transition.indices.tolist(), transition.indptr), state_starts),
    )
    peer.solve(tolerance=error)
    check(peer.getValueVector(), values)
    return peer.getRuntime() / 1000


def against_peers(interval: float) -> list[str]:
    problem = transport(interval)
    solver = partial(solve, problem, tolerance=ACCURACY)
    solution, arrays = solver(), export(problem)
    assert solution.values is not None
    goal = arrays, solution.values, ACCURACY * solution.cost  # the peers take absolute errors
    scales = count(2)  # of the set-up cost's last digits, so that each problem is new

    def from_scratch() -> None:
        setup_cost = problem.setup_cost * (1 + 1e-12 * next(scales))  # type: ignore[attr-defined]
        solve(transport(interval, setup_cost=setup_cost), tolerance=ACCURACY)

    peer = quantecon(*goal)
    our_time, quantecon_time = medians(solver, peer, repeats=5)
    (whole_time,) = medians(from_scratch, repeats=5)
    mdpsolver_time = mdpsolver_seconds(*goal)
    our_times, peer_times = (our_time, whole_time), (quantecon_time, mdpsolver_time)
    return [
        f"{solution.states:,}",
        *(f"{1000 * time:.1f} ms" for time in our_times),
        *(f"{time:.2f} s" for time in peer_times),
        " and ".join(f"{min(peer_times) / time:.0f}" for time in our_times),
    ]


def criteria(name: str, make: Callable[..., Problem], interval: float) -> list[str]:
    problems = make(interval), make(interval, discount=1)
    solvers = [partial(solve, problem, tolerance=ACCURACY) for problem in problems]
    states, _ = (solver().states for solver in solvers)
    discounted, average = medians(*solvers, repeats=9)
    times = f"{1000 * discounted:.1f} ms", f"{1000 * average:.1f} ms"
    return [name, f"{states:,}", *times, f"{average / discounted:.2f}"]


def solver() -> None:
    chains = {"Transport": transport, "nearly periodic": nearly_periodic}
    table(
        ["chain", "states", "discounted", "average", "ratio"],
        (criteria(*chain, interval) for chain in chains.items() for interval in (0.75, 0.5)),
    )
    header = [
        "states",
        "ours",
        "with building",
        "QuantEcon",
        "mdpsolver",
        "times faster than the better",
    ]
    table(header, map(against_peers, (0.75, 0.5)))
