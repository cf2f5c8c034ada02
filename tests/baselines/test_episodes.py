"""The total cost of episodes that end, against closed forms, brute force and a linear program."""

import math
import warnings
from typing import Literal

import gymnasium as gym
import numpy as np
import pytest
from scipy import optimize

import maint_envs
from episodes import (
    CLIFF,
    LAKE,
    TAXI,
    always,
    brute_force,
    graph,
    random_arrays,
    total_costs,
    toy_text,
)
from maint_baselines import export, score, solve
from maint_envs import InputError, from_arrays


class Lease(maint_envs.Model):
    """A machine that is handed back after `periods`. Its clock would run over if it went on."""

    model: Literal["lease"] = "lease"
    periods: int = 12

    def columns(self):
        return {"period": self.periods + 1, "wear": 4}

    def afterstate_columns(self):
        return {"period": self.periods + 2, "wear": 4}

    def actions(self):
        return ["run", "renew"]

    def act(self, states, actions):
        assert (states[:, 0] < self.periods).all()
        return np.column_stack([states[:, 0] + 1, states[:, 1] * (actions == 0)])

    def price(self, states, actions):
        return np.where(actions == 1, 7.0, states[:, 1] ** 2.0)

    def chance(self, afterstates, draw):
        rows, worn = draw(afterstates, [0.6, 0.4])
        rows[:, 1] = np.minimum(rows[:, 1] + worn, 3)
        return rows

    def ended(self, states):
        return states[:, 0] == self.periods


class Hunt(maint_envs.Model):
    """A fault is found with some chance at each try, so an episode has no longest length."""

    model: Literal["hunt"] = "hunt"

    def columns(self):
        return {"found": 2}

    def afterstate_columns(self):
        return {"search": 3}

    def actions(self):
        return ["wait", "glance", "strip down"]

    def act(self, states, actions):
        return actions[:, None]

    def price(self, states, actions):
        return np.array([0.5, 1.0, 4.0])[actions]

    def chance(self, afterstates, draw):
        finding = np.array([0, 0.1, 0.5])[afterstates[:, 0]]
        rows, found = draw(afterstates, np.column_stack([1 - finding, finding]))
        rows[:, 0] = found
        return rows

    def ended(self, states):
        return states[:, 0] == 1


def backward_induction(periods, discount):
    wear, values = np.arange(4), np.zeros(4)
    for _ in range(periods):
        ahead = discount * (0.6 * values + 0.4 * values[np.minimum(wear + 1, 3)])
        values = np.minimum(wear**2 + ahead, 7 + ahead[0])
    return 0.6 * values[0] + 0.4 * values[1]


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(("name", "optimum"), [(CLIFF, 13), (LAKE, -14 / 17), (TAXI, -7.93)])
def test_gymnasium_s_tables_have_their_known_optima(name, optimum, unit):
    problem = toy_text(name, unit)
    solution = solve(problem)
    assert solution.proven and not solution.flags
    assert solution.lower / unit == pytest.approx(optimum, rel=1e-9)
    assert solution.upper / unit == pytest.approx(optimum, rel=1e-9)
    assert score(problem, solution.policy).cost / unit == pytest.approx(optimum, rel=1e-9)


@pytest.mark.parametrize("discount", [1, 0.9])
@pytest.mark.parametrize("periods", [1, 12, 200])
def test_a_finite_horizon_is_solved_as_by_backward_induction(periods, discount):
    problem = Lease(periods=periods, discount=discount)
    optimum = backward_induction(periods, discount)
    assert solve(problem).cost == pytest.approx(optimum, rel=1e-9)
    simulated = score(problem, "optimal", simulate=True, episodes=4000)
    assert simulated.cost == pytest.approx(optimum, abs=simulated.ci[1] - simulated.ci[0])


def test_an_episode_of_no_fixed_length_costs_its_geometric_sum():
    assert solve(Hunt()).cost == pytest.approx(4 / 0.5)
    glancing = score(Hunt(), always(1))
    assert glancing.exact and glancing.cost == pytest.approx(1 / 0.1)
    assert sum(mistake.regret for mistake in glancing.regret) == pytest.approx(2)


def test_the_environments_terminate_there():
    env = gym.make("Maint/Custom-v0", path=Lease(periods=3))
    env.reset(seed=0)
    assert [env.step(1)[1:4] for _ in range(3)] == [(-7, end, False) for end in (0, 0, 1)]
    envs = gym.make_vec("Maint/Custom-v0", 4, path=Lease(periods=3))
    envs.reset(seed=0)
    assert [envs.step(np.ones(4, int))[2].sum() for _ in range(7)] == [0, 0, 4, 0, 0, 0, 4]


def test_a_policy_that_pays_for_ever_costs_infinitely_much():
    with pytest.warns(UserWarning, match="with probability 1 it stays for ever"):
        result = score(Hunt(), always(0))
    assert result.cost == result.gap == math.inf and result.closed is None
    assert set(result.flags) == {"never-ends"}


def test_a_rare_trap_is_not_overlooked():
    problem = graph([[(1, {1: 1e-12, 2: 1 - 1e-12}), (2, {2: 1})], [(1, {1: 1})], []])
    assert solve(problem).cost == pytest.approx(2)
    with pytest.warns(UserWarning, match="with probability 1e-12"):
        assert score(problem, always(0)).cost == math.inf


@pytest.mark.slow
def test_a_simulation_that_does_not_end_has_no_cost():
    with pytest.warns(UserWarning, match="10 of 10 simulated episodes had not ended"):
        result = score(Hunt(), always(0), simulate=True, episodes=10)
    assert math.isnan(result.cost) and result.gap is None


def test_a_policy_that_stays_for_free_is_flagged_and_costs_what_it_paid():
    problem = graph([[(3, {1: 1})], [(0, {1: 1}), (-1, {2: 1})], []])
    with pytest.warns(UserWarning, match="That is free"):
        result = score(problem, always(0))
    assert (result.cost, result.optimal_cost) == pytest.approx((3, 2))


@pytest.mark.parametrize(
    ("arcs", "name", "cost"),
    [
        ([[(0, {0: 1}), (1, {1: 1})], []], "endless-optimum", 0),
        ([[], [(1, {0: 1})]], "ends-at-once", 0),
        ([[(1, {1: 1}), (5, {2: 1})], [(-1, {0: 1})], []], "estimate", 5),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_optimum_that_may_not_be_meant_is_flagged(arcs, name, cost):
    solution = solve(graph(arcs))
    assert name in solution.flags and solution.cost == pytest.approx(cost)


@pytest.mark.parametrize(
    ("arcs", "message"),
    [
        ([[(-1, {0: 1}), (1, {1: 1})], []], "can earn for ever"),
        ([[(1, {1: 0.5, 2: 0.5})], [(1, {1: 1})], []], "no policy has a finite total cost"),
    ],
)
def test_a_problem_without_a_finite_optimum_is_refused(arcs, message):
    with pytest.raises(InputError, match=message):
        solve(graph(arcs))


@pytest.mark.parametrize("chance", [1e-3, 1e-9, 1e-14])
def test_a_very_long_episode_keeps_its_digits(chance):
    problem = graph([[(1, {1: 1})], [(2, {0: 1 - chance, 2: chance})], []])
    assert solve(problem).cost == pytest.approx(3 / chance, rel=1e-9)
    assert score(problem, always(0)).cost == pytest.approx(3 / chance, rel=1e-9)


@pytest.mark.parametrize("seed", range(60))
def test_loops_of_every_kind_agree_with_brute_force(seed):
    moves, cost = random_arrays(seed)
    problem = from_arrays(moves, cost, terminal=[len(cost) - 1])
    least = brute_force(moves, cost)[0]
    if not np.isfinite(least):
        with pytest.raises(InputError, match="total cost"):
            solve(problem)
        return
    actions = np.random.default_rng(seed).integers(len(moves), size=len(cost))

    def policy(observations, masks):
        (numbers,) = problem.decode(observations).values()
        return actions[np.rint(numbers).astype(int)]

    with warnings.catch_warnings(action="ignore"):
        solution, result = solve(problem), score(problem, policy)
    assert solution.cost == pytest.approx(least, abs=1e-9)
    assert solution.lower - 1e-12 <= least <= solution.upper + 1e-12
    total = total_costs(moves, cost, actions)[0]
    assert result.cost == pytest.approx(total, abs=1e-9, nan_ok=True)


@pytest.mark.parametrize("seed", range(6))
def test_larger_processes_and_their_export_agree_with_a_linear_program(seed):
    rng, states = np.random.default_rng(seed), 60
    moves = rng.random((3, states, states)) * (rng.random((3, states, states)) < 0.05)
    moves[:, np.arange(states - 1), np.arange(1, states)] += 0.1
    moves[:, -1, -1] = 1
    moves /= moves.sum(axis=2, keepdims=True)
    cost, duration = rng.uniform(1, 9, (2, states, 3))
    discount = (1, 0.99)[seed % 2]
    problem = from_arrays(moves, cost, duration=duration, discount=discount, terminal=[states - 1])
    onward = discount ** duration.T[:, :, None] * moves
    rows = (np.eye(states) - onward)[:, :-1, :-1].reshape(-1, states - 1)
    values = optimize.linprog(-np.ones(states - 1), rows, cost[:-1].T.ravel()).x
    assert solve(problem).values == pytest.approx([*values, 0], rel=1e-6)

    arrays = export(problem)
    totals = arrays.cost + arrays.step_discount * (arrays.transition @ np.append(values, 0))
    least = np.minimum.reduceat(totals, np.unique(arrays.state, return_index=True)[1])
    assert least == pytest.approx([*values, 0], rel=1e-6)


@pytest.mark.parametrize(
    ("terminal", "message"),
    [([3], "states are 0 to 2"), ([], "names no state"), ([0, 0, 1], "mask"), ([1.5], "numbers")],
)
def test_a_bad_terminal_is_refused(terminal, message):
    with pytest.raises(InputError, match=message):
        from_arrays([np.eye(3)], np.ones((3, 1)), terminal=terminal)
