"""Every method against independent solvers, on processes of every shape."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize, sparse

from maint_baselines import score, solve
from maint_baselines.solvers.dynamic_programming import METHODS
from maint_envs import from_arrays

pytestmark = pytest.mark.filterwarnings("ignore:.*(absorbing end|told from 0)")


def random_process(shape, seed, states=None, rare=1e-4):
    """Moves by (action, state, next state), costs and durations by (state, action), and a start."""
    rng = np.random.default_rng(seed)
    states, actions = states or rng.integers(2, 30), rng.integers(1, 4) if states is None else 2
    block = rng.integers(rng.integers(2, 6), size=states)
    here, there = block[:, None], block[None, :]
    linked = {
        "dense": np.ones((states, states), bool),
        "sparse": np.ones((states, states), bool),
        "reducible": (there == here) | (there > here) & (rng.random((actions, states, 1)) < 0.3),
        "periodic": there == np.roll(np.unique(block), -1)[np.unique(block).searchsorted(here)],
        "slow": there == here,
    }[shape]
    weights = rng.random((actions, states, states)) * linked
    kept = states if shape == "dense" else rng.integers(1, 4)
    moves = weights * (weights >= np.sort(weights)[..., -min(kept, states), None])
    moves /= moves.sum(axis=2, keepdims=True)
    if shape == "slow":
        leaks = np.eye(states)[rng.integers(states, size=(actions, states))]
        moves += rare ** rng.uniform(0.5, 1, (actions, states, 1)) * leaks
        moves /= moves.sum(axis=2, keepdims=True)
    costs = rng.integers(-3 * (seed % 2), 10, (states, actions)) * 1.0
    costs[:, 1:][rng.random((states, actions - 1)) < 0.2] = np.inf
    durations = rng.uniform(0.2, 3, costs.shape) if seed % 3 == 0 else np.ones(costs.shape)
    start = rng.dirichlet(np.ones(states)) if seed % 4 else np.eye(states)[0]
    return moves, costs, durations, start


def linear_program(moves, costs, durations, start, discount):
    """The primal program, which allows several recurrent classes (Puterman 1994, section 9.3)."""
    state, action = np.nonzero(np.isfinite(costs))
    here, ahead, times = np.eye(len(start))[state], moves[action, state], durations[state, action]
    rows, right, goal = here - discount ** times[:, None] * ahead, costs[state, action], start
    if discount == 1:  # the gains, then the relative values
        rows = np.block([[here - ahead, 0 * here], [times[:, None] * here, here - ahead]])
        right, goal = np.r_[0 * right, right], np.r_[start, 0 * start]
    result = optimize.linprog(-goal, rows, right, bounds=(None, None))
    assert result.success, result.message
    return -result.fun


def best_by_fractions(moves, costs, durations, start):
    """Every policy's average cost in exact arithmetic, as the limit of a vanishing discount."""
    exact = np.vectorize(Fraction, otypes=[object])
    moves, states, interest = exact(moves), np.arange(len(start)), Fraction(1, 10**400)
    moves /= moves.sum(axis=2, keepdims=True)
    rates = []
    for policy in itertools.product(*(np.flatnonzero(row < np.inf) for row in costs)):
        system = np.diag(1 + interest * exact(durations[states, policy])) - moves[policy, states]
        rows = np.column_stack([system, exact(costs[states, policy])])
        for state in states:
            rows[state] /= rows[state, state]
            rows[states != state] -= np.outer(rows[states != state, state], rows[state])
        rates.append(float(interest * exact(start) @ rows[:, -1]))
    return min(rates)


def check_all_methods(problem, truth, accuracy):
    for method in METHODS:
        solution = solve(problem, method=method)
        assert solution.cost == pytest.approx(truth, rel=accuracy, abs=accuracy)
        slack = accuracy * max(1, abs(truth))
        assert solution.lower - slack <= truth <= solution.upper + slack
        assert solution.upper - solution.lower <= 1e-8 * abs(truth) + 1e-10
        assert "bounds-apart" not in solution.flags
        assert score(problem, solution.policy).cost == pytest.approx(truth, abs=slack)


@pytest.mark.parametrize("discount", [1, 0.9, 0.9999])
@pytest.mark.parametrize("shape", ["dense", "sparse", "reducible", "periodic", "slow"])
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_all_methods_agree_with_a_linear_program(seed, shape, discount):
    moves, costs, durations, start = random_process(shape, seed)
    problem = from_arrays(moves, costs, duration=durations, start=start, discount=discount)
    check_all_methods(problem, linear_program(moves, costs, durations, start, discount), 1e-6)


@pytest.mark.parametrize("rare", [1e-12, 1e-40])
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_moves_too_rare_for_a_linear_program_agree_with_exact_fractions(seed, rare):
    moves, costs, durations, start = random_process("slow", seed, states=5, rare=rare)
    problem = from_arrays(moves, costs, duration=durations, start=start)
    check_all_methods(problem, best_by_fractions(moves, costs, durations, start), 1e-8)


@pytest.mark.slow
def test_many_separate_machines_cost_the_mean_of_their_optima():
    """Too many states for the decimals: each class is solved in floats."""
    machines = [random_process("dense", 2 * seed, states=40) for seed in range(60)]
    moves = [sparse.block_diag([machine[0][a] for machine in machines]) for a in range(2)]
    costs, durations, start = (np.concatenate([m[k] for m in machines]) for k in (1, 2, 3))
    truth = np.mean([linear_program(*machine, 1) for machine in machines])
    check_all_methods(from_arrays(moves, costs, duration=durations, start=start / 60), truth, 1e-7)
