import copy
import pickle
from dataclasses import asdict, replace

import gymnasium as gym
import numpy as np
import pytest
from quantecon.markov import DiscreteDP, backward_induction

import maint_envs
from maint_baselines import Score, export, make_policy, score, solve
from maint_envs import InputError
from support import (
    FIVE,
    SEVEN,
    TRANSPORT,
    frozen,
    one_part,
    random_problem,
    roll_out,
    rolled_cost,
    small_transport,
)


def idle(observations, masks):
    return np.zeros(len(masks), int)


@pytest.mark.parametrize("task", [FIVE, SEVEN, TRANSPORT])
@pytest.mark.parametrize("name", ["optimal", "random", "idle"])
@pytest.mark.slow
def test_long_roll_outs_agree_with_the_exact_score(task, name):
    problem = maint_envs.load(task)
    policy = idle if name == "idle" else make_policy(problem, name)
    mean, error = rolled_cost(task, policy)
    assert abs(mean - score(problem, policy).cost) < 4 * error < 0.003 * mean


def test_the_single_env_agrees_with_the_exact_score():
    env = gym.make(FIVE, max_episode_steps=-1)
    arrays, oracle = export(env.unwrapped.problem), solve(env.unwrapped.problem)
    table = dict(
        zip(map(bytes, arrays.observations), oracle.policy(arrays.observations), strict=True)
    )
    observation, total = env.reset(seed=0)[0], 0.0
    for _ in range(200_000):
        observation, reward, *_ = env.step(table[bytes(observation)])
        total -= reward
    assert total / 200_000 == pytest.approx(oracle.cost, rel=0.003)


def test_gap_and_closed_run_from_minimal_to_optimal():
    problem = maint_envs.load(FIVE)
    best, least = score(problem, "optimal"), score(problem, "minimal")
    assert (best.closed, least.closed, best.exact, best.ci) == (1, 0, True, None)
    assert 0 <= best.gap < 1e-9
    assert least.gap == pytest.approx(238.42 / 223.8377 - 1, abs=3e-5)
    assert score(problem, idle).cost == pytest.approx(least.cost)
    assert pickle.loads(pickle.dumps(least)) == least


def test_the_split_and_the_failures_equal_the_renewal_formulas():
    lifetime = {"distribution": "weibull", "shape": 3, "scale": 12}
    problem = one_part(lifetime, interval=2, reliability=0)
    alive = frozen(lifetime).sf([0, 2, 4, 6, 8])
    cycle, failing = 2 * alive[:4].sum(), 1 - alive[4]
    result = score(problem, lambda o, m: (problem.decode(o)["part age"] >= 8).astype(int))
    assert result.failures == pytest.approx({"part": failing / cycle})
    parts = {"setup": 60 / cycle, "replacement": 10 / cycle, "failure": 50 * failing / cycle}
    assert result.split == pytest.approx(parts)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("name", ["minimal", "random"])
def test_the_regrets_add_up_to_the_total(seed, name):
    result = score(random_problem(seed), name)
    regrets = [mistake.regret for mistake in result.regret]
    assert sum(regrets) == pytest.approx(result.cost - result.optimal_cost, abs=1e-8 * result.cost)
    assert regrets == sorted(regrets, reverse=True)


def test_the_regret_names_the_one_state_in_which_a_policy_errs():
    problem = maint_envs.load(TRANSPORT)
    oracle = solve(problem)
    first = gym.make(TRANSPORT).reset(seed=0)[0]

    def eager(observations, masks):
        return np.where((observations == first).all(axis=1), 1, oracle.policy(observations))

    (mistake,) = score(problem, eager).regret
    assert mistake.state == "ages: engine1 0.75, engine2 0.75, chassis 0.75, wheels 0.75"
    assert (mistake.action, mistake.best) == ("replace engine1", "do nothing")


def test_a_policy_is_asked_only_about_states_that_it_reaches():
    asked = set()

    def renew_all(observations, masks):
        asked.update(map(bytes, observations))
        return np.full(len(masks), 15)

    score(maint_envs.load(TRANSPORT), renew_all)
    assert len(asked) == 5


@pytest.mark.parametrize("discount", [1, 0.9])
def test_a_finite_horizon_agrees_with_roll_outs_and_backward_induction(discount):
    keys = {"interval": 1.5, "reliability": 0.9, "discount": discount}
    problem = small_transport(**keys)
    result = score(problem, "minimal", horizon=12)
    rewards, _ = roll_out(TRANSPORT, make_policy(problem, "minimal"), 20_000, 12, **keys)
    costs = -(discount ** (1.5 * np.arange(12))) @ rewards
    assert result.cost == pytest.approx(costs.mean(), abs=4 * costs.std() / 20_000**0.5)
    arrays = export(problem)
    peer = DiscreteDP(-arrays.cost, arrays.transition, 0.5, arrays.state, arrays.action)
    peer.beta = arrays.step_discount[0]
    assert result.optimal_cost == pytest.approx(-backward_induction(peer, 12)[0][0] @ arrays.start)


@pytest.mark.parametrize(
    ("discount", "horizon"), [(1, None), (0.9, None), (0.999999, None), (0.99, 20)]
)
@pytest.mark.slow
def test_simulated_intervals_cover_the_exact_cost(discount, horizon, plain_costs):
    problem = small_transport(discount=discount)
    exact = score(problem, "optimal", horizon=horizon)
    runs = [
        score(problem, "optimal", horizon=horizon, simulate=True, episodes=100, seed=seed)
        for seed in range(20)
    ]
    assert not any(run.exact for run in runs)
    assert sum(run.ci[0] <= exact.cost <= run.ci[1] for run in runs) >= 17
    wheels = np.mean([run.failures["wheels"] for run in runs])
    assert wheels == pytest.approx(exact.failures["wheels"], rel=0.15)


def test_simulation_is_not_biased_by_where_it_cuts_a_cycle():
    problem = one_part({"distribution": "weibull", "shape": 5000, "scale": 37.5})
    assert score(problem, "minimal", simulate=True).cost == pytest.approx(70 / 37, rel=2e-5)


def test_one_seed_gives_every_policy_the_same_random_numbers():
    problem = small_transport()
    minimal = make_policy(problem, "minimal")
    forms = minimal, lambda o, m: np.eye(16)[minimal(o, m)]
    assert len({score(problem, form, simulate=True, episodes=20).cost for form in forms}) == 1


def test_a_policy_that_samples_is_not_scored_as_if_it_were_fixed():
    rng = np.random.default_rng(0)
    with pytest.raises(InputError, match="two answers"):
        score(small_transport(), lambda o, m: rng.integers(16, size=len(o)))


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda o, m: 0, r"must return integers of shape \(5,\)"),
        (lambda o, m: np.zeros(len(o)), "not float64"),
        (lambda o, m: np.full(len(o), -1), r"outside Discrete\(16\)"),
        (lambda o, m: np.ones(m.shape), "sum to 1"),
        (lambda o, m: np.full(m.shape, np.nan), "sum to 1"),
        (lambda o, m: (idle(o, m), None), "tuple"),
        ("optimum", "Did you mean 'optimal'"),
        (3, "a name or a callable"),
    ],
)
def test_a_bad_policy_is_refused(policy, message):
    with pytest.raises(InputError, match=message):
        score(small_transport(), policy)


def test_minimal_is_costed_only_when_closed_is_read(monkeypatch):
    problem, asked = small_transport(setup_cost=387), []
    minimal = problem.dynamics.cheapest
    monkeypatch.setattr(
        problem.dynamics, "cheapest", lambda *seen: asked.append(1) or minimal(*seen)
    )
    result = score(problem, "random")
    assert result.gap > 0 and not asked
    closed = result.closed
    assert asked
    least = score(problem, minimal).cost
    assert closed == pytest.approx((least - result.cost) / (least - result.optimal_cost))
    assert result.summary()["closed"] == closed and f"closed={closed}" in repr(result)


def test_closed_is_that_of_the_limits_under_which_it_was_scored():
    problem = small_transport(setup_cost=386)
    result = score(problem, "random")
    maint_envs.set_limits(gigabytes=1e-5)
    closed = result.closed
    maint_envs.set_limits()
    least = score(problem, "minimal")
    assert least.exact
    assert closed == pytest.approx((least.cost - result.cost) / (least.cost - result.optimal_cost))


def test_an_unread_closed_is_a_field_like_any_other():
    def unread():
        return score(small_transport(), "random")

    closed = unread().closed
    assert closed < 0 and unread() == unread() == Score(**unread().summary())
    assert asdict(unread())["closed"] == replace(copy.copy(unread()), cost=1).closed == closed
