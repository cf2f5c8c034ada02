import warnings

import gymnasium as gym
import numpy as np
import pytest

import maint_envs
from maint_baselines import export, make_policy, score, solve
from maint_envs.wrappers import RelativeReward
from support import CONTINUOUS, TWO, linear_program, rolled_cost

SETUP_30 = {"setup_cost": 30} | {
    f"components.{name}.{kind}_cost": cost
    for name in ("first", "second")
    for kind, cost in (("preventive", 10), ("corrective", 70))
}


@pytest.mark.parametrize(("levels", "rate"), [(12, 15.4537), (22, 15.5816), (32, 15.6048)])
def test_the_independently_computed_rates(levels, rate):
    assert solve(maint_envs.load(TWO, levels=levels, **SETUP_30)).cost == pytest.approx(
        rate, abs=5e-5
    )


@pytest.mark.filterwarnings("ignore:the optimum uses the longest", "ignore:the grid is too")
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_the_solvers_agree_with_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    parts = {
        name: {
            "wear": {"shape": rng.uniform(0.5, 8), "scale": rng.uniform(0.1, 0.5)},
            "threshold": rng.uniform(1, 3),
            "preventive_cost": rng.uniform(0, 40),
            "corrective_cost": rng.uniform(20, 100),
            "levels": rng.integers(3, 8),
        }
        for name in "ab"
    }
    problem = maint_envs.load(
        TWO, components=parts, max_steps=6, inspection_step=0.3, allow_coarse=True
    )
    truth = linear_program(export(problem))
    for method in ("policy-iteration", "value-iteration", "modified-policy-iteration"):
        assert solve(problem, method=method).cost == pytest.approx(truth, rel=1e-6)
    for name in ("control-limit", "minimal", "random"):
        result = score(problem, name)
        assert result.regret.total == pytest.approx(result.cost - truth, abs=1e-6 * truth)
        assert result.gap > -1e-9


@pytest.mark.parametrize("name", ["optimal", "control-limit", "random"])
@pytest.mark.slow
def test_roll_outs_agree_with_the_exact_score(name):
    problem = maint_envs.load(TWO)
    mean, error = rolled_cost(TWO, make_policy(problem, name), episode_time=1e9)
    assert abs(mean - score(problem, name).cost) < 4 * error < 0.005 * mean


@pytest.mark.slow
def test_the_continuous_reference_is_an_estimate_that_finer_grids_and_roll_outs_bear_out():
    problem = maint_envs.load(CONTINUOUS, reference_levels=42)
    reference = solve(problem)
    assert not reference.proven
    assert reference.lower < solve(maint_envs.load(TWO, levels=200)).cost < reference.upper
    result = score(problem, "optimal", episodes=300)
    assert not result.exact and result.ci[0] < reference.upper and reference.lower < result.ci[1]
    mean, error = rolled_cost(
        CONTINUOUS, reference.policy, copies=500, steps=1500, episode_time=1e9
    )
    on_fine_grid = score(maint_envs.load(TWO, levels=122), reference.policy).cost
    assert abs(mean - on_fine_grid) < 4 * error < 0.01 * mean


def test_using_the_longest_interval_draws_a_warning():
    with pytest.warns(UserWarning, match="longest allowed interval, 1;"):
        assert list(solve(maint_envs.load(TWO, max_steps=5)).flags) == ["longest-interval"]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        solve(maint_envs.load(TWO))


@pytest.mark.filterwarnings("ignore:the optimum uses the longest", "ignore:the grid is too")
@pytest.mark.slow
def test_a_step_discounting_learner_needs_the_wrapper_to_find_the_optimum():
    keys = {
        "levels": 3,
        "allow_coarse": True,
        "inspection_step": 0.5,
        "max_steps": 3,
        "inspection_cost": 8,
    }
    problem = maint_envs.load(TWO, **keys)

    def learn(env):
        rng, values, counts = np.random.default_rng(0), {}, {}
        observation, info = env.reset(seed=0)
        for _ in range(100_000):
            action_values = values.setdefault(
                bytes(observation), np.where(info["action_mask"], 0.0, -np.inf)
            )
            count = counts.setdefault(bytes(observation), np.zeros(12))
            action = (
                action_values.argmax()
                if rng.random() < 0.9
                else rng.choice(np.flatnonzero(info["action_mask"]))
            )
            observation, reward, *_, info = env.step(action)
            ahead = values[bytes(observation)].max() if bytes(observation) in values else 0
            count[action] += 1
            action_values[action] += (reward + 0.95 * ahead - action_values[action]) / count[
                action
            ] ** 0.7
        return score(
            problem,
            lambda observations, masks: np.array([values[bytes(o)].argmax() for o in observations]),
        )

    assert learn(RelativeReward(gym.make(TWO, **keys))).gap < 1e-9
    raw = learn(gym.make(TWO, **keys))
    assert raw.gap > 0.2 and raw.split["inspection"] == pytest.approx(8 / 0.5)  # the shortest steps
