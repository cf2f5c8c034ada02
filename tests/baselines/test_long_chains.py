"""Deep and wide processes: built without a round for each state, and solved to the right value."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import sparse

import maint_envs
from maint_baselines import solve
from maint_baselines.solvers.bellman import Bellman
from maint_baselines.solvers.elimination import narrow_relative_costs
from maint_baselines.solvers.iterative import Csr
from maint_baselines.solvers.sweeps import head_start
from maint_envs import InputError
from maint_envs.core import table_of
from maint_envs.core.tabulation import TableBuilder


class Ageing(maint_envs.Model):
    """Only even ages occur. `touchy` makes the model refuse to speak of the others."""

    model: str = "long-ageing"
    ages: int
    touchy: bool = False
    broken_at: int = -1

    def columns(self):
        return {"age": 2 * self.ages}

    def actions(self):
        return ["keep", "renew"]

    def act(self, states, actions):
        return states * (actions == 0)[:, None]

    def price(self, states, actions):
        CALLS.append(len(states))
        assert not (self.touchy and (states % 2).any())
        prices = np.where(actions, 5000, states[:, 0] / self.ages)
        return np.where(states[:, 0] == self.broken_at, np.nan, prices)

    def chance(self, afterstates, draw):
        return np.minimum(afterstates + 2, 2 * self.ages - 2)


CALLS = []


def test_a_long_chain_takes_few_calls_and_has_the_renewal_optimum():
    CALLS.clear()
    solution, lives = solve(Ageing(ages=30_000)), np.arange(1, 30_000)
    assert len(CALLS) < 200 and solution.states == 29_999
    assert solution.cost == pytest.approx(((5000 + lives * (lives - 1) / 30_000) / lives).min())


@pytest.mark.parametrize("touchy", [False, True])
def test_skipping_ahead_gives_the_table_of_the_plain_search(touchy):
    dynamics = Ageing(ages=160, touchy=touchy).dynamics
    table, plain = table_of(dynamics), TableBuilder(dynamics).build(may_try_all_rows=False)
    assert np.array_equal(table.states[:], plain.states[:])
    states, actions = np.nonzero(plain.mask(np.arange(len(plain.states))))
    for each in (table, plain):
        assert np.array_equal(each.price(states, actions), plain.price(states, actions))
    rows = (each.chance[each.target(states, actions)].toarray() for each in (table, plain))
    assert np.array_equal(*rows)


def test_a_fault_counts_just_if_it_can_be_reached():
    assert solve(Ageing(ages=160, broken_at=301)).states == 159
    with pytest.raises(InputError, match="finite costs"):
        solve(Ageing(ages=160, broken_at=300))


def test_a_start_that_is_spread_over_a_long_chain():
    count = 50_000
    ages = np.arange(count)
    older = sparse.csr_array((np.ones(count), (ages, np.minimum(ages + 1, count - 1))))
    start = np.full(count, 1 / count)
    problem = maint_envs.from_arrays([older], ages[:, None], start=start, discount=0.5)
    assert solve(problem).cost == pytest.approx(count - 1 + 2 - 4 / count, rel=1e-9)
    firsts = problem.decode(gym.make_vec("Maint/Custom-v0", 4000, path=problem).reset(seed=0)[0])
    assert firsts["state"].mean() == pytest.approx(count / 2, rel=0.05)


@pytest.mark.parametrize("discount", [1.0, 0.9])
@pytest.mark.parametrize("seed", range(4))
def test_the_direct_solution_of_a_narrow_chain(seed, discount):
    rng, count = np.random.default_rng(seed), 200
    near = np.abs(np.subtract.outer(np.arange(count), np.arange(count))) <= 2
    moves = rng.random((count, count)) * near
    moves[:, 0] += 0.1
    moves *= discount / moves.sum(axis=1, keepdims=True)
    costs, weights = rng.normal(size=count), rng.uniform(0.5, 2, count)
    values, rows = costs.copy(), Csr.of(sparse.csr_array(moves))
    rate = narrow_relative_costs(rows, np.full(count, 1 - discount), weights, values)
    assert values[0] == 0 and values == pytest.approx(
        costs - rate * weights + moves @ values, abs=1e-8
    )


def test_a_wide_chain_is_left_to_iteration():
    rows, values = Csr.of(sparse.csr_array(np.full((50, 50), 0.02))), np.arange(50.0)
    assert np.isnan(narrow_relative_costs(rows, np.zeros(50), np.ones(50), values))
    assert np.array_equal(values, np.arange(50))


@pytest.mark.slow
def test_values_cross_a_wide_grid_from_an_absorbing_goal_in_few_iterations():
    side, discount = 200, 0.999
    states = np.arange(side**2)
    x, y = np.divmod(states, side)
    steps = (0, 1), (1, 0), (0, -1), (-1, 0)
    moves = []
    for east, north in steps:
        to = np.clip(x + east, 0, side - 1) * side + np.clip(y + north, 0, side - 1)
        to[-1] = states[-1]
        moves.append(sparse.csr_array((np.ones(side**2), (states, to)), shape=(side**2,) * 2))
    slippery = [0.8 * moves[way] + 0.1 * (moves[way - 1] + moves[way - 3]) for way in range(4)]
    costs = np.tile(states != states[-1], (4, 1)).T.astype(float)
    problem = maint_envs.from_arrays(slippery, costs, discount=discount)

    iterations = []
    head_start(Bellman(table_of(problem.dynamics)), 1e-6, iterations.append)
    assert len(iterations) < 100  # restarts that stall take all 400

    values = np.zeros(side**2)
    for _ in range(1000):
        values = costs[:, 0] + discount * np.min([way @ values for way in slippery], axis=0)
    assert solve(problem).cost == pytest.approx(values[0], rel=1e-6)
