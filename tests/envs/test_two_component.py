import gymnasium as gym
import numpy as np
import pytest
from scipy import integrate, stats

import maint_envs
from maint_envs.core.tabulation import table_of, tabulate
from support import CONTINUOUS, TWO

UNEQUAL = {
    "components.first.wear": {"shape": 2.5, "scale": 0.2},
    "components.second.threshold": 1.2,
}


def downtime(rooms, wait):
    def down(time):
        first = stats.gamma.cdf(rooms[0], 2.5 * time, scale=0.2)
        return 1 - first * stats.gamma.cdf(rooms[1], time, scale=1 / 3)

    return integrate.quad(down, 0, wait, epsabs=1e-12)[0]


def test_the_grid_follows_equations_4_to_7():
    model = maint_envs.load(TWO, **UNEQUAL, **{"components.second.levels": 5}).dynamics
    below = stats.gamma.cdf(np.linspace(0, 2, 11) - 0.5, 2.5 * 1.4, scale=0.2)
    assert model.moves[0][6, 3] == pytest.approx([0, *np.diff(below), 1 - below[-1]], abs=1e-12)
    cost = model.running_cost(np.array([[3, 2, 6]])).sum()
    assert cost == pytest.approx(10 * downtime([1.5, 0.6], 1.4), rel=1e-9)


@pytest.mark.parametrize("shape", [1e4, 1e6, 1e8])
def test_nearly_certain_wear_is_down_from_when_it_reaches_the_threshold(shape):
    wear = {"components.first.wear": {"shape": shape, "scale": 1 / shape}}
    never = {"components.second.threshold": 1e6}
    model = maint_envs.load(TWO, inspection_step=2.9, max_steps=1, **wear, **never).dynamics
    afterstates = np.column_stack([np.arange(1, 11), np.zeros((10, 2), int)])
    rooms = 2 - (np.arange(10) + 0.5) / 5
    down = model.running_cost(afterstates).sum(axis=1) / 10
    assert down == pytest.approx(2.9 - rooms, abs=2e-4 * 2.9)


def test_the_factors_act_as_the_listed_matrix_does():
    model = maint_envs.load(TWO, levels=7, **UNEQUAL, **{"components.second.levels": 5}).dynamics
    product, listed = table_of(model), tabulate(model)
    rows = product.afterstates.find(listed.afterstates[:])
    columns = product.states.find(listed.states[:])
    rng = np.random.default_rng(0)
    values, weights = rng.random(len(product.states)), rng.random(len(rows))
    assert product.chance[rows] @ values == pytest.approx(listed.chance @ values[columns])
    assert (weights @ product.chance[rows])[columns] == pytest.approx(weights @ listed.chance)


def test_continuous_wear_and_failure_instants_follow_the_gamma_process():
    model = maint_envs.load(CONTINUOUS, **UNEQUAL).dynamics
    count = 100_000
    step = model.step(np.tile([0.25, 0.5], (count, 1)), np.full(count, 6), np.random.default_rng(0))
    law, alive = stats.gamma(2.5 * 1.4, scale=0.2), step.states[:, 0] < 1
    assert alive.mean() == pytest.approx(law.cdf(1.5), abs=0.003)
    growth = 2 * step.states[alive, 0] - 0.5
    assert stats.kstest(law.cdf(growth) / law.cdf(1.5), "uniform").pvalue > 0.01
    down = (step.cost - 1) / 10
    assert down.mean() == pytest.approx(downtime([1.5, 0.6], 1.4), abs=4 * stats.sem(down))
    assert np.array_equal(down > 0, (step.states == 1).any(axis=1))
    sound_at_1 = stats.gamma.cdf(1.5, 2.5, scale=0.2) * stats.gamma.cdf(0.6, 1, scale=1 / 3)
    assert (down < 0.4).mean() == pytest.approx(sound_at_1, abs=0.006)


@pytest.mark.parametrize("task", [TWO, CONTINUOUS])
@pytest.mark.parametrize(("action", "steps"), [(0, 1500), (14, 100)])
def test_episodes_end_by_elapsed_time(task, action, steps):
    env, envs = gym.make(task, episode_time=300), gym.make_vec(task, 1, episode_time=300)
    env.reset(seed=0)
    envs.reset(seed=0)
    expected = [False] * (steps - 1) + [True]
    assert [env.step(action)[3] for _ in range(steps)] == expected
    assert [envs.step(np.array([action]))[3][0] for _ in range(steps)] == expected


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"levels": 2}, "levels: must be greater than or equal to 3"),
        ({"levels": "fine"}, "a number or 'continuous'"),
        ({"levels": 5000}, "levels: at most 1057"),
        ({"components": {}}, "exactly 2, not 0"),
        ({"levels": "Continuous", "components.first.levels": 5}, "continuous wear has none"),
    ],
)
def test_a_bad_problem_is_refused(keys, message):
    with pytest.raises(maint_envs.InputError, match=message):
        maint_envs.load(TWO, **keys)
