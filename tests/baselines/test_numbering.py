"""`values` and `export` number the states alike, and as the user does."""

import numpy as np
import pytest

import maint_envs
from maint_baselines import export, solve
from maint_envs import Model, from_arrays
from support import TWO

RING, COSTS = np.eye(4)[[3, 0, 1, 2]], np.array([1.0, 10, 100, 1000])


class Ring(Model):
    model: str = "ring"
    discount: float = 0.5

    def columns(self):
        return {"place": 4}

    def actions(self):
        return ["on"]

    def act(self, states, actions):
        return states

    def price(self, states, actions):
        return COSTS[states[:, 0]]

    def chance(self, afterstates, draw):
        return (afterstates - 1) % 4


@pytest.mark.parametrize("problem", [Ring(), from_arrays([RING], COSTS[:, None], discount=0.5)])
def test_a_ring_that_is_walked_backward(problem):
    arrays = export(problem)
    assert solve(problem).values == pytest.approx(np.linalg.solve(np.eye(4) - RING / 2, COSTS))
    assert np.array_equal(arrays.transition.toarray(), RING) and np.array_equal(arrays.cost, COSTS)


@pytest.mark.parametrize("discount", [0.9, 1])
def test_states_that_the_start_never_reaches_keep_their_place(discount):
    rng = np.random.default_rng(0)
    moves, costs = rng.random((2, 7, 7)), rng.random((7, 2))
    moves[..., [0, 3]] = 0
    moves /= moves.sum(axis=2, keepdims=True)
    problem = from_arrays(moves, costs, start=np.eye(7)[5], discount=discount)
    oracle, arrays = solve(problem), export(problem)
    totals = costs + discount * (moves @ oracle.values).T - (discount == 1) * oracle.cost
    assert oracle.values == pytest.approx(totals.min(axis=1), abs=1e-8)
    assert np.array_equal(oracle.policy(arrays.observations), totals.argmin(axis=1))
    assert arrays.transition.toarray() == pytest.approx(moves[arrays.action, arrays.state])
    assert np.array_equal(arrays.start, np.eye(7)[5])


def test_two_components_values_solve_the_exported_equation():
    problem = maint_envs.load(TWO, levels=5, allow_coarse=True, max_steps=20)
    oracle, arrays = solve(problem), export(problem)
    totals = arrays.cost - oracle.cost * arrays.duration + arrays.transition @ oracle.values
    least = np.minimum.reduceat(totals, np.flatnonzero(np.diff(arrays.state, prepend=-1)))
    assert oracle.values == pytest.approx(least, abs=1e-6)


@pytest.mark.parametrize("method", ["policy-iteration", "value-iteration"])
@pytest.mark.slow
def test_an_unreachable_state_s_value_is_right_beside_a_huge_one(method):
    moves = [np.eye(4)[[0, 1, 0, 2]], np.eye(4)[[0, 1, 2, 3]]]
    problem = from_arrays(moves, [[1, 1], [1e15, 1e15], [10, 10], [9, 9]], discount=0.9)
    assert solve(problem, method=method).values == pytest.approx([10, 1e16, 19, 26.1], rel=1e-8)
