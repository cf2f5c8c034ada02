import numpy as np
import pytest
from quantecon.markov import DiscreteDP

import maint_envs
from maint_baselines import export, score, solve
from maint_baselines.solvers.bellman import Bellman
from maint_baselines.solvers.dynamic_programming import METHODS
from maint_baselines.solvers.sweeps import head_start
from maint_envs.core import table_of
from support import (
    FIVE,
    TRANSPORT,
    frozen,
    linear_program,
    one_part,
    random_problem,
    small_transport,
)


def agree(problem):
    """Solve by every method, check that they agree, and return one solution."""
    first, *others = (solve(problem, method=method) for method in METHODS)
    for solution in (first, *others):
        assert solution.lower <= solution.cost <= solution.upper
        assert solution.upper - solution.lower <= 1e-6 * solution.cost + 1e-8
        assert solution.cost == pytest.approx(first.cost, rel=2e-9, abs=1e-9)
        assert solution.values == pytest.approx(first.values, rel=1e-6, abs=1e-4)
        assert score(problem, solution.policy).cost == pytest.approx(first.cost, rel=2e-9, abs=1e-9)
    return first


@pytest.mark.parametrize(
    ("task", "states", "cost", "digits"),
    [(FIVE, 15582, 223.8377, 4), (TRANSPORT, 23800, 123507.84, 2)],
)
@pytest.mark.slow
def test_the_shipped_tasks(task, states, cost, digits):
    oracle = agree(maint_envs.load(task))
    assert (oracle.states, round(oracle.cost, digits)) == (states, cost)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.slow
def test_random_problems_agree_with_a_linear_program(seed):
    problem = random_problem(seed)
    assert agree(problem).cost == pytest.approx(linear_program(export(problem)), rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.slow
def test_no_policy_scores_below_the_lower_bound(seed):
    problem, rng = random_problem(seed), np.random.default_rng(seed)
    lower = solve(problem).lower
    weights = rng.normal(size=(len(problem.observation_names), len(problem.action_names))) * 5

    def softmax(observations, masks):
        odds = np.exp(observations @ weights)
        return odds / odds.sum(axis=1, keepdims=True)

    def greedy(observations, masks):
        return (observations @ weights).argmax(axis=1)

    for policy in ("optimal", "minimal", "random", softmax, greedy):
        assert score(problem, policy).cost >= lower


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("discount", [1, 0.97])
@pytest.mark.slow
def test_the_bounds_hold_long_before_convergence(method, discount):
    problem = small_transport(discount=discount)
    rough = solve(problem, method=method, tolerance=0.3)
    arrays = export(problem)
    if discount == 1:
        optimum = linear_program(arrays) * (1 + 1e-9)  # the program's accuracy
    else:  # where the program's is too little for bounds that are already tight
        peer = DiscreteDP(
            -arrays.cost, arrays.transition, arrays.step_discount[0], arrays.state, arrays.action
        )
        optimum = -peer.solve("policy_iteration").v @ arrays.start
    assert rough.lower <= optimum
    assert score(problem, rough.policy).cost <= rough.upper


def test_quantecon_gets_our_values_from_the_export():
    problem = maint_envs.load(TRANSPORT, interval=1.0)
    arrays, ours = export(problem), solve(problem)
    theirs = DiscreteDP(
        -arrays.cost, arrays.transition, arrays.step_discount[0], arrays.state, arrays.action
    ).solve("policy_iteration")
    assert -theirs.v == pytest.approx(ours.values, rel=1e-9)
    assert -theirs.v @ arrays.start == pytest.approx(ours.cost, rel=1e-9)
    assert np.array_equal(theirs.sigma, ours.policy(arrays.observations))
    assert arrays.state_labels["wheels age"].max() == 5
    assert arrays.action_labels[1] == "replace engine1"


def test_one_part_has_the_renewal_reward_optimum():
    lifetime = {"distribution": "weibull", "shape": 3, "scale": 12}
    alive = frozen(lifetime).sf(np.arange(30))
    rates = [(70 + 500 * (1 - alive[n])) / alive[:n].sum() for n in range(1, 30)]
    problem = one_part(lifetime, failure_cost=500, reliability=0)
    assert agree(problem).cost == pytest.approx(min(rates), rel=1e-9)


@pytest.mark.parametrize("shape", [40, 4000])
def test_parts_that_hardly_ever_fail_make_a_periodic_chain(shape):
    parts = {
        name: {"lifetime": {"distribution": "weibull", "shape": shape, "scale": life}, "cost": 10}
        for name, life in (("a", 4.9), ("b", 6.9))
    }
    problem = maint_envs.load(FIVE, components=parts, setup_cost=0)
    assert solve(problem).cost == pytest.approx(10 / 4 + 10 / 6, rel=1e-3)
    costs = [solve(problem, method=method).cost for method in METHODS]
    assert costs == pytest.approx([linear_program(export(problem))] * 3, rel=1e-7)


@pytest.mark.parametrize("discount", [1, 0.9])
def test_all_costs_may_be_zero(discount):
    linear = {"distribution": "linear", "max_age": 9}
    problem = one_part(linear, cost=0, failure_cost=0, setup_cost=0, discount=discount)
    result = score(problem, "random")
    assert (agree(problem).cost, result.cost, result.gap, result.closed) == (0, 0, 0, 1)


def test_a_single_state():
    problem = one_part({"distribution": "weibull", "shape": 5000, "scale": 1.5})
    oracle = agree(problem)
    assert (oracle.states, oracle.cost) == (1, pytest.approx(70))


def test_a_discount_near_one_tends_to_the_average_cost():
    cost = agree(small_transport(discount=0.999999)).cost
    assert cost * 1e-6 == pytest.approx(solve(small_transport(discount=1)).cost, rel=1e-4)


def test_without_a_future_the_cheapest_action_is_optimal():
    assert score(small_transport(discount=0), "minimal").closed == 1


def test_the_oracle_refuses_a_state_that_cannot_occur():
    with pytest.raises(maint_envs.InputError, match="never reaches"):
        solve(small_transport()).policy(np.ones((1, 8), np.float32))


@pytest.mark.parametrize("discount", [1, 0.99])
@pytest.mark.parametrize("task", [FIVE, TRANSPORT])
def test_the_sweeps_find_the_optimum_of_plain_policy_iteration(task, discount):
    bellman = Bellman(table_of(maint_envs.load(task, discount=discount).dynamics))
    actions = np.zeros(len(bellman.table.states), np.int32)
    swept = bellman.backup(head_start(bellman, 1e-9, lambda amount: None), actions.copy())
    assert swept.upper - swept.lower <= 1e-9 * swept.lower

    afterstate_values = np.zeros(len(bellman.table.afterstates))
    while (plain := bellman.backup(afterstate_values, actions)).switches:
        afterstate_values = bellman.evaluate(actions, afterstate_values)
    assert plain.lower == pytest.approx(swept.lower, rel=1e-7)
    relative = [backup.values - backup.values[0] for backup in (plain, swept)]
    assert relative[0] == pytest.approx(relative[1], rel=1e-7, abs=1e-4)
