"""The replacement model's own solver and scores, held equal to the general ones."""

import tracemalloc

import numpy as np
import pytest

import maint_envs
from maint_baselines import export, make_policy, registry, score, solve, stored
from maint_baselines.baselines import Baselines
from maint_baselines.models.replacement.greedy import LatticePolicy
from maint_baselines.models.replacement.independent import IndependentSweeps
from maint_baselines.models.replacement.lattice import Lattice, estimated_bytes, suits
from maint_baselines.models.replacement.phases import Phases
from maint_baselines.models.replacement.sweeps import Sweeps
from maint_baselines.models.replacement.values import Costs
from maint_baselines.registry import baselines_of
from maint_baselines.simulation.estimators import Rollouts
from maint_baselines.solvers.dynamic_programming import optimise
from maint_envs import InputError, TooLargeError
from maint_envs.core import FiniteDynamics, table_of
from support import (
    FIVE,
    SEVEN,
    TRANSPORT,
    one_part,
    ordinary_problem,
    random_problem,
    small_transport,
)

pytestmark = pytest.mark.slow
PLANT = "Maint/Plant-v0"


def large_transport():
    """Just large enough for `solve` to take the lattice."""
    return maint_envs.load(TRANSPORT, interval=0.55, reliability=0.9)


def solve_on_lattice(dynamics):
    """The solver, its bounds, and the states' values."""
    if dynamics.problem.independent:
        lives = [Phases.of(dynamics, part) for part in range(len(dynamics.oldest))]
        sweeps = IndependentSweeps(lives, Costs.of(dynamics), dynamics.greatest_risk)
    else:
        sweeps = Sweeps(Lattice(dynamics), Costs.of(dynamics))
    lower, upper = sweeps.solve(1e-9, lambda amount, status: None)
    shift = sweeps.discounted * (lower + upper) / 2 - sweeps.at_reset()
    return sweeps, lower, upper, sweeps.state_values(shift)


def assert_as_on_the_table(problem):
    assert suits(problem.dynamics)
    table = table_of(problem.dynamics)
    general = optimise(table, "policy-iteration", 1e-9)
    sweeps, lower, upper, values = solve_on_lattice(problem.dynamics)
    assert lower <= general.upper and general.lower <= upper <= lower * (1 + 1e-8)
    listed = table.states.find(np.concatenate(list(sweeps.states())))
    assert sorted(listed) == list(range(general.states))
    np.testing.assert_allclose(values, general.values[listed], 1e-6, 1e-6 * general.cost)
    true_cost = score(problem, LatticePolicy(problem.dynamics, sweeps)).cost
    assert true_cost == pytest.approx((lower + upper) / 2, rel=1e-8)


def test_random_problems():
    problems = [problem for problem in map(random_problem, range(40)) if suits(problem.dynamics)]
    assert 20 < len(problems) < 40
    for problem in problems:
        assert_as_on_the_table(problem)


@pytest.mark.parametrize("seed", range(30))
def test_random_problems_with_independent_failures(seed):
    assert_as_on_the_table(ordinary_problem(seed, parts=2 + seed % 3 // 2, interval=3))


@pytest.mark.parametrize(
    "make",
    [
        lambda: maint_envs.load(FIVE),
        lambda: maint_envs.load(SEVEN),
        lambda: small_transport(discount=0),
        lambda: small_transport(discount=1 - 1e-9),
        lambda: one_part({"distribution": "weibull", "shape": 3, "scale": 9}, reliability=0),
        lambda: one_part({"distribution": "exponential", "scale": 90}, reliability=0),
        lambda: maint_envs.load(PLANT, interval=4, reliability=0.5),
        lambda: maint_envs.load(
            PLANT, interval=4, reliability=0.5, **{"components.kiln.age_cap": 8}
        ),
    ],
)
def test_tasks_and_extremes(make):
    assert_as_on_the_table(make())


@pytest.mark.parametrize("method", [None, "modified-policy-iteration"])
def test_every_method_lists_the_values_in_the_order_of_the_export(method):
    problem = large_transport()
    solution, table = solve(problem, method=method), table_of(problem.dynamics)
    assert isinstance(solution.policy, LatticePolicy) == (method is None) and not solution.flags
    listed = table.states.find(problem.dynamics.view.recover(export(problem).observations))
    general = optimise(table, "policy-iteration", 1e-9)
    np.testing.assert_allclose(solution.values, general.values[listed], 1e-6)


@pytest.mark.parametrize("name", ["minimal", "random", "opportunistic"])
def test_scores_and_regrets_are_those_on_the_whole_table(name):
    problem = large_transport()
    result = score(problem, name)
    whole = Baselines(problem.dynamics).exact_cost(make_policy(problem, name))
    assert result.exact and result.cost == pytest.approx(whole.cost, rel=1e-10)
    assert result.regret.total == pytest.approx(result.excess, abs=1e-8 * result.cost)
    simulated = score(problem, name, simulate=True, episodes=100)
    assert abs(simulated.cost - result.cost) < np.ptp(simulated.ci)


def test_threads_change_nothing(monkeypatch):
    dynamics, results = maint_envs.load(PLANT).dynamics, []
    for threads in ("1", "3"):
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        results.append(solve_on_lattice(dynamics)[-1])
    assert np.array_equal(*results)


@pytest.mark.slow
def test_a_problem_is_solved_in_little_more_memory_than_its_estimate():
    """With free failures, the policy reaches most states, and solving for it takes the most."""
    problem = large_transport()
    free = {f"components.{name}.failure_cost": 0 for name in problem.components}
    problem, peaks, costs = maint_envs.load(problem, interval=0.3, setup_cost=0, **free), [], []
    estimate = baselines_of(problem).size().bytes
    solve(large_transport())  # so that compiling does not count
    for gigabytes in (None, 1.01 * estimate / 1e9):
        maint_envs.set_limits(gigabytes=gigabytes)
        tracemalloc.start()
        costs.append(solve(problem).cost)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert costs[1] == pytest.approx(costs[0], rel=1e-8)
    assert 0.75 * estimate < peaks[1] < 1.25 * estimate < peaks[0]


def test_the_plant_s_optimum_and_the_estimate_of_its_size():
    problem = maint_envs.load(PLANT)
    solution = solve(problem)
    assert (solution.states, round(solution.cost, 5)) == (4_251_392, 180.93252)
    nodes = Lattice(problem.dynamics).size
    assert 38 * nodes < estimated_bytes(problem.dynamics, 0) < 80 * nodes
    maint_envs.set_limits(gigabytes=0.05)
    with pytest.raises(TooLargeError, match=r"about 4,\d00,000 states.*gigabytes=N"):
        solve(maint_envs.load(PLANT, setup_cost=61), method="value-iteration")


def test_a_rough_score_of_the_plant_holds_the_exact_cost():
    problem = maint_envs.load(PLANT)
    policy = make_policy(problem, "age", limits=9)
    exact, cost, optimum = (
        score(problem, policy).cost,
        registry.baselines_of(problem).cost,
        solve(problem),
    )
    intervals = [cost(policy, Rollouts(100, seed), optimum, simulate=True).ci for seed in range(10)]
    assert sum(low < exact < high < 1.02 * low for low, high in intervals) >= 8


def test_the_large_plant_s_policy_costs_its_bound_in_a_plain_simulation():
    problem = maint_envs.load("Maint/LargePlant-v0")
    solution = solve(problem)
    assert (solution.states, round(solution.cost, 4)) == (9_990_035, 196.4210)
    assert not solution.flags
    low, high = Baselines(problem.dynamics).simulated_cost(solution.policy, Rollouts(200), None).ci
    assert low < solution.lower < high < 1.01 * low


def test_a_stored_solution_decides_alike(monkeypatch):
    monkeypatch.setattr(stored, "SLOW", 0)
    problem = large_transport()
    first, second = solve(problem), solve(problem)
    observations = export(problem).observations
    assert second.stored and np.array_equal(first.policy(observations), second.policy(observations))


def test_the_policy_refuses_a_state_that_cannot_be():
    with pytest.raises(InputError, match="never reaches this state"):
        solve(large_transport()).policy(np.r_[np.ones(4), np.zeros(4)])


@pytest.mark.parametrize("seed", range(10))
def test_the_mask_in_one_product_is_that_of_each_decision(seed):
    dynamics = random_problem(seed).dynamics
    states = table_of(dynamics).states[:]
    assert np.array_equal(dynamics.mask(states), FiniteDynamics.mask(dynamics, states))
