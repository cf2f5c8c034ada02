"""Processes on which plain dynamic programming in floats stalls or errs."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import sparse, special

from maint_baselines import score, solve
from maint_baselines.solvers import elimination
from maint_baselines.solvers.dynamic_programming import METHODS
from maint_envs import from_arrays, set_limits

WEAR = [[[0.7, 0.3, 0], [0, 0.6, 0.4], [0, 0, 1]], [[1, 0, 0]] * 3]


def two_wells(states, barrier, slope):
    """A chain that drifts away from `barrier`, and its mean state by detailed balance."""
    up = np.where(np.arange(states - 1) < barrier, slope, 1.0) / 2.5
    down = np.where(np.arange(states - 1) < barrier, 1.0, slope) / 2.5
    stay = 1 - np.r_[up, 0] - np.r_[0, down]
    moves = sparse.diags_array([stay, up, down], offsets=[0, 1, -1]).tocsr()
    return moves, special.softmax(np.r_[0, np.log(up / down).cumsum()]) @ np.arange(states)


@pytest.mark.parametrize("method", METHODS)
def test_taxi_passes_through_policies_with_several_recurrent_classes(method):
    taxi = gym.make(max(name for name in gym.registry if name.startswith("Taxi"))).unwrapped
    moves, costs = np.zeros((6, 501, 501)), np.zeros((501, 6))
    moves[:, 500, 500] = 1
    for state, action in np.ndindex(500, 6):
        ((_, following, reward, ended),) = taxi.P[state][action]
        moves[action, state, 500 if ended else following], costs[state, action] = 1, -reward
    problem = from_arrays(moves, costs, start=np.r_[taxi.initial_state_distrib, 0])
    with pytest.warns(UserWarning, match="absorbing end"):
        oracle = solve(problem, method=method)
    assert (oracle.cost, oracle.lower, oracle.upper) == pytest.approx((0, 0, 0), abs=1e-12)


def test_a_process_that_splits_for_good_is_solved_from_its_start():
    split = [[0, 0.1, 0.9], [0, 1, 0], [0, 0, 1]]
    fair = [[0, 0.5, 0.5], [0, 1, 0], [0, 0, 1]]
    problem = from_arrays([split, fair], [[0, 1000], [10, 10], [20, 20]])
    oracle, hasty = solve(problem), score(problem, "minimal")
    assert (oracle.lower, oracle.upper, hasty.cost) == pytest.approx((15, 15, 19), rel=1e-12)
    assert not oracle.flags and hasty.regret is None  # no sum of mistakes explains the 4


@pytest.mark.parametrize(("states", "barrier"), [(11, 4), (28, 9), (400, 180), (1500, 200)])
@pytest.mark.slow
def test_the_only_policy_has_no_gap_however_rare_the_moves(states, barrier):
    moves, mean = two_wells(states, barrier, 0.005)
    result = score(from_arrays([moves], 1.0 + np.arange(states)[:, None]), "optimal")
    assert result.cost == pytest.approx(1 + mean, rel=1e-9)
    assert 0 <= result.gap < 1e-8 and not result.flags


def test_the_better_of_two_slow_chains_is_proven_optimal():
    """Only the top state has a choice, and making its well shallower moves the chain across."""
    moves, mean = two_wells(41, 20, 0.01)
    shallow = moves.tolil()
    shallow[40, 39], shallow[40, 40] = 0.4, 0.6
    costs = np.column_stack([np.arange(41.0), np.r_[np.full(40, np.inf), 41]])
    shares = special.softmax(np.r_[0, np.log(shallow.diagonal(1) / shallow.diagonal(-1)).cumsum()])
    truth = shares @ np.r_[np.arange(40), 41]
    oracle = solve(from_arrays([moves, shallow.tocsr()], costs))
    assert (oracle.lower, oracle.upper) == pytest.approx((truth, truth), rel=1e-9) and truth < mean


def wide_wells(discount=1):
    """Two wells, times a noise that leaves too many states and moves for any elimination."""
    moves, mean = two_wells(32, 12, 0.005)
    noise = np.full((290, 290), 1 / 290)
    costs = np.repeat(1.0 + np.arange(32), len(noise))[:, None]
    return from_arrays([sparse.kron(moves, noise, "csr")], costs, discount=discount), moves, mean


@pytest.mark.slow
def test_a_long_run_that_cannot_be_verified_is_withheld():
    """The iterations find only the first well, whose cost is 1."""
    problem, _, mean = wide_wells()
    with pytest.warns(UserWarning):
        result = score(problem, "minimal")
    assert "slow-chain" in result.flags and "left so rarely" in result.flags["bounds-apart"]
    assert np.isnan(result.cost) and not result.exact and result.gap is result.closed is None
    assert result.lower < 1 + mean <= result.optimal_cost


@pytest.mark.slow
def test_a_discounted_cost_needs_no_long_run():
    problem, moves, _ = wide_wells(discount=0.9)
    with pytest.warns(UserWarning, match="its failures cannot"):
        results = [score(problem, "minimal"), score(problem, "random")]
    truth = np.linalg.solve(np.eye(32) - 0.9 * moves.toarray(), 1.0 + np.arange(32))[0]
    assert [result.cost for result in results] == pytest.approx([truth, truth])


@pytest.mark.parametrize("discount", [1, 0.95, 1 - 1e-13])
@pytest.mark.parametrize("huge", [1e12, 1e18])
def test_a_huge_cost_that_the_policy_avoids_changes_nothing(huge, discount):
    plain = solve(from_arrays(WEAR, [[0, 5], [1, 5], [np.inf, 20]], discount=discount))
    oracle = solve(from_arrays(WEAR, [[0, 5], [1, 5], [np.inf, huge]], discount=discount))
    assert (oracle.lower, oracle.upper) == pytest.approx((plain.cost, plain.cost), rel=1e-8)


def test_bounds_that_stay_apart_are_flagged_with_their_cause():
    """Many forbidden actions leave enough memory for the table, but not for its pairs."""
    costs = np.full((3, 50), np.inf)
    costs[:, :2] = [[0, 5], [1, 5], [np.inf, 1e14]]
    problem = from_arrays(WEAR * 25, costs, discount=0.9)
    set_limits(gigabytes=2e-5)
    with pytest.warns(UserWarning, match="not proven optimal.*dwarf the rest"):
        oracle, result = solve(problem), score(problem, "optimal")
    assert oracle.proven and oracle.lower < oracle.cost == pytest.approx(result.cost)
    assert "bounds-apart" in result.flags and result.regret is None


@pytest.mark.filterwarnings("ignore:.*not optimal")
def test_a_loose_solution_s_cost_is_its_policy_s():
    problem = from_arrays(WEAR, [[0, 5], [1, 5], [np.inf, 20]])
    rough = solve(problem, method="value-iteration", tolerance=0.5)
    assert rough.cost == pytest.approx(score(problem, rough.policy).cost, rel=1e-12)
    assert "bracket" in rough.flags


def test_elimination_equals_a_dense_solution():
    rng = np.random.default_rng(0)
    moves = rng.random((30, 30)) * (rng.random((30, 30)) < 0.2) / 12
    amounts, (rows, columns) = rng.normal(size=30), np.nonzero(moves)
    with elimination.precision(30):
        chain = map(elimination.decimals, (moves[rows, columns], 1 - moves.sum(axis=1)))
        system = elimination.DecimalChain(rows, columns, *chain, elimination.Budget())
        totals = system.totals(elimination.decimals(amounts))
        visits = system.visits(elimination.decimals(amounts))
    assert totals.astype(float) == pytest.approx(np.linalg.solve(np.eye(30) - moves, amounts))
    assert visits.astype(float) == pytest.approx(np.linalg.solve(np.eye(30) - moves.T, amounts))
