import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

import maint_envs
from maint_baselines import export, score, solve
from maint_envs import TooLargeError, set_limits
from maint_envs.blocks.threshold import sample_within
from maint_envs.core.tabulation import table_of
from support import FIVE, INSPECTION, SEVEN, TRANSPORT


@pytest.fixture(autouse=True)
def default_limits():
    yield
    set_limits()


def test_counting_by_sampling_against_listing():
    loads = [np.random.default_rng(seed).exponential(size=12) for seed in range(4)]
    listed = (sum(np.ix_(*loads)) <= 2).sum()
    assert sample_within(loads, 2)[1].sum() == pytest.approx(listed, rel=0.05)


@pytest.mark.parametrize("task", [FIVE, SEVEN, TRANSPORT])
def test_the_estimate_is_near_the_count(task):
    dynamics = maint_envs.load(task).dynamics
    counted = (
        len(table_of(dynamics).states),
        len(table_of(dynamics).afterstates),
        table_of(dynamics).chance.nnz,
    )
    assert dynamics.estimate_size()[:3] == pytest.approx(counted, rel=0.05)


@pytest.mark.parametrize("limit", [{"states": 1000}, {"gigabytes": 1e-4}], ids=str)
@pytest.mark.parametrize(("task", "job"), [(TRANSPORT, export), (INSPECTION, solve)])
def test_a_refusal_names_its_limit_and_ends_with_it(task, job, limit):
    problem = maint_envs.load(task, setup_cost=len(str(limit)))
    set_limits(**limit)
    with pytest.raises(TooLargeError, match=f"states and needs.*interval.*--limit {min(limit)}="):
        job(problem)
    set_limits()
    assert solve(problem).states > 1000


def test_the_limit_of_components_can_be_raised():
    part = {"lifetime": {"distribution": "exponential", "scale": 1000}, "cost": 5}
    parts = {f"p{k}": part for k in range(13)}
    with pytest.raises(maint_envs.InputError, match="--limit components="):
        maint_envs.load(FIVE, components=parts)
    set_limits(components=13)
    problem = maint_envs.load(FIVE, components=parts, setup_cost=0)
    odds = 13 * np.expm1(problem.interval / 1000)
    assert solve(problem).cost == pytest.approx(5 * odds / (1 + odds) / problem.interval)


def test_a_misspelt_limit_is_refused():
    with pytest.raises(maint_envs.InputError, match="Did you mean 'states'"):
        set_limits(state=5)


def test_a_problem_too_large_to_solve_is_scored_without_a_gap():
    set_limits(states=1000)
    env = gym.make(INSPECTION, interval=0.5, discount=1)
    env.reset(seed=0)
    assert env.step(0)[4]["duration"] == 0.5
    problem = env.unwrapped.problem
    with pytest.raises(TooLargeError, match="1,000 states"):
        solve(problem)
    with pytest.warns(UserWarning, match="no optimum to compare with.*--limit"):
        result = score(problem, lambda o, m: np.full(len(m), m.shape[1] - 1), episodes=20)
    assert result.gap is None and "no-optimum" in result.flags
    assert result.cost == pytest.approx(problem.dynamics.portfolios.cost[-1] / 0.5, rel=0.01)


@pytest.mark.slow
def test_a_replacement_problem_too_large_to_solve_is_simulated_against_a_bound():
    problem = maint_envs.load(FIVE, interval=0.1)
    set_limits(effort=0.01)
    with pytest.raises(TooLargeError, match="350,000,000 states"):
        export(problem)
    with pytest.warns(UserWarning, match="only known to lie between"):
        result = score(problem, lambda o, m: np.full(len(m), m.shape[1] - 1), episodes=20)
    assert not result.exact and result.proven and 0 < result.lower < result.optimal_cost
    assert result.cost == pytest.approx(problem.dynamics.portfolios.cost[-1] / 0.1, rel=0.01)


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
@pytest.mark.slow
def test_a_memory_cap_is_noticed_before_it_is_met():
    code = (
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, 4 * 10**9));"
        "from maint_experiments.cli import main; main()"
    )
    arguments = "solve", FIVE, "--set", "interval=0.3", "--set", "reliability=0.92"
    arguments += "--method", "value-iteration"  # the default one would settle for a bracket
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    assert done.returncode == 2
    assert "about 170,000,000 states" in done.stderr and "GB are free" in done.stderr
