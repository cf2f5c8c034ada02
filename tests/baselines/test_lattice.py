"""The replacement model's own solver and scores, held equal to the general ones."""

import numpy as np
import pytest
from maint_baselines.roles.evaluator import Evaluator, Rollouts
from maint_baselines.roles.oracle import Oracle

import maint_envs
from maint_baselines import export, make_policy, registry, score, solve, stored
from maint_baselines.models.replacement import oracle, sweeps
from maint_baselines.models.replacement.lattice import Lattice, estimated_bytes, suits
from maint_envs import InputError, TooLargeError
from maint_envs.core import FiniteDynamics, table_of
from support import FIVE, SEVEN, one_part, ordinary_problem, random_problem, small_transport

pytestmark = pytest.mark.slow
PLANT = "Maint/Plant-v0"


@pytest.fixture(autouse=True)
def every_problem_is_large(monkeypatch):
    monkeypatch.setattr("maint_baselines.models.replacement.evaluator.LARGE", 0)
    registry._shared.cache_clear()
    yield
    registry._shared.cache_clear()
    maint_envs.set_limits()


def assert_as_on_the_table(problem):
    solution, general = (
        solve(problem),
        Oracle(Evaluator(problem.dynamics)).solve("policy-iteration", 1e-9),
    )
    assert isinstance(solution.policy, oracle.LatticePolicy) == suits(problem.dynamics)
    assert solution.states == general.states and not solution.flags
    assert solution.lower <= general.upper and general.lower <= solution.upper
    assert solution.upper - solution.lower <= 1e-8 * solution.cost
    table = table_of(problem.dynamics)
    listed = table.states.find(problem.dynamics.view.recover(export(problem).observations))
    assert sorted(listed) == list(range(general.states))
    for values in (solution.values, solve(problem, method="modified-policy-iteration").values):
        np.testing.assert_allclose(values, general.values[listed], 1e-6, 1e-6 * solution.cost)
    true_cost = Evaluator(problem.dynamics).evaluate(solution.policy).cost
    assert true_cost == pytest.approx(solution.cost, rel=1e-8)


@pytest.mark.parametrize("seed", range(40))
def test_random_problems(seed):
    assert_as_on_the_table(random_problem(seed))


@pytest.mark.parametrize("seed", range(30))
def test_random_problems_with_independent_failures(seed):
    assert_as_on_the_table(ordinary_problem(seed, parts=2 + seed % 3 // 2, interval=3))


def test_most_random_problems_suit_the_lattice_and_some_do_not():
    assert 20 < sum(suits(random_problem(seed).dynamics) for seed in range(40)) < 40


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


@pytest.mark.parametrize("method", [None, "value-iteration"])
def test_scores_and_regrets_are_those_on_the_whole_table(method, monkeypatch):
    problem = small_transport()
    chosen = solve(problem, method=method)
    monkeypatch.setattr(registry.baselines(problem), "_solution", chosen)
    for name in ("minimal", "random", "opportunistic"):
        result = score(problem, name)
        whole = Evaluator(problem.dynamics).evaluate(make_policy(problem, name))
        assert result.exact and result.cost == pytest.approx(whole.cost, rel=1e-10)
        assert result.regret.total == pytest.approx(result.excess, abs=1e-8 * result.cost)
        simulated = score(problem, name, simulate=True, episodes=100)
        assert abs(simulated.cost - result.cost) < np.ptp(simulated.ci)


def test_threads_change_nothing(monkeypatch):
    problem, results = maint_envs.load(PLANT, interval=3, reliability=0.6), []
    monkeypatch.setattr(sweeps, "_PIECE", 1)
    for threaded_from, count in ((2**31, 1), (0, 1), (0, 3)):
        monkeypatch.setattr(sweeps, "_THREADED_FROM", threaded_from)
        monkeypatch.setattr("maint_baselines.solvers.threads.count", lambda count=count: count)
        results.append(solve(problem).values)
    assert np.array_equal(results[0], results[1]) and np.array_equal(results[0], results[2])


def test_the_plant_s_optimum_and_the_estimate_of_its_size():
    problem = maint_envs.load(PLANT)
    solution = solve(problem)
    assert (solution.states, round(solution.cost, 5)) == (4_251_392, 180.93252)
    nodes = Lattice(problem.dynamics).size
    assert 40 * nodes < estimated_bytes(problem.dynamics, 0) < 80 * nodes
    maint_envs.set_limits(gigabytes=0.05)
    with pytest.raises(TooLargeError, match=r"about 4,\d00,000 states.*gigabytes=N"):
        solve(maint_envs.load(PLANT, setup_cost=61), method="value-iteration")


def test_a_rough_score_of_the_plant_holds_the_exact_cost():
    problem = maint_envs.load(PLANT)
    policy = make_policy(problem, "age", limits=9)
    exact, assess = score(problem, policy).cost, registry.baselines(problem).assess
    intervals = [assess(policy, Rollouts(100, seed), simulate=True).ci for seed in range(10)]
    assert sum(low < exact < high < 1.02 * low for low, high in intervals) >= 8


def test_the_large_plant_s_policy_costs_its_bound_in_a_plain_simulation():
    problem = maint_envs.load("Maint/LargePlant-v0")
    solution = solve(problem)
    assert (solution.states, round(solution.cost, 4)) == (9_990_035, 196.4210)
    assert not solution.flags
    low, high = Evaluator(problem.dynamics).simulate(solution.policy, Rollouts(200), None).ci
    assert low < solution.lower < high < 1.01 * low


def test_a_stored_solution_decides_alike(monkeypatch):
    monkeypatch.setattr(stored, "SLOW", 0)
    problem = small_transport()
    first, second = solve(problem), solve(problem)
    observations = export(problem).observations
    assert second.stored and np.array_equal(first.policy(observations), second.policy(observations))


def test_the_policy_refuses_a_state_that_cannot_be():
    with pytest.raises(InputError, match="never reaches this state"):
        solve(small_transport()).policy(np.r_[np.ones(4), np.zeros(4)])


@pytest.mark.parametrize("seed", range(10))
def test_the_mask_in_one_product_is_that_of_each_decision(seed):
    dynamics = random_problem(seed).dynamics
    states = table_of(dynamics).states[:]
    assert np.array_equal(dynamics.mask(states), FiniteDynamics.mask(dynamics, states))
