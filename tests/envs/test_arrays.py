import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from quantecon.markov import DiscreteDP
from scipy import sparse

import maint_envs
from maint_agents import train
from maint_baselines import export, score, solve
from maint_envs import InputError, from_arrays
from maint_experiments.sweep.experiment import plan
from maint_experiments.sweep.jobs import execute
from support import TWO, linear_program, small_transport

MOVES = [[[0.7, 0.3, 0], [0, 0.6, 0.4], [0, 0, 1]], [[1, 0, 0]] * 3]
COSTS = [[0, 5], [1, 5], [np.inf, 20]]


@pytest.mark.parametrize("seed", range(8))
def test_random_processes_against_other_solvers(seed):
    rng = np.random.default_rng(seed)
    moves = rng.random((3, 25, 25)) * (rng.random((3, 25, 25)) < 0.15)
    moves[..., 0] += 0.01
    moves /= moves.sum(axis=2, keepdims=True)
    costs = rng.normal(0, 5, (25, 3))
    costs[:, 1:][rng.random((25, 2)) < 0.3] = np.inf
    start, matrices = rng.dirichlet(np.ones(25)), [sparse.coo_matrix(one) for one in moves]
    values = -DiscreteDP(-costs, moves.swapaxes(0, 1), 0.95).solve().v
    discounted = from_arrays(matrices, costs, start=start, discount=0.95)
    assert solve(discounted).cost == pytest.approx(values @ start)
    timed = from_arrays(matrices, costs, duration=rng.uniform(0.5, 3, (25, 3)))
    assert solve(timed).cost == pytest.approx(linear_program(export(timed)))
    assert score(timed, "optimal").gap == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize(
    "make",
    [small_transport, lambda: maint_envs.load(TWO, levels=4, allow_coarse=True, max_steps=20)],
)
def test_exported_arrays_give_the_same_problem_and_take_the_same_policies(make):
    problem = make()
    given = export(problem)
    keys = "state", "action", "duration", "start", "observations"
    again = from_arrays(
        given.transition,
        given.cost,
        discount=problem.dynamics.discount,
        actions=given.action_labels,
        **{key: getattr(given, key) for key in keys},
    )
    oracle = solve(problem)
    assert (solve(again).cost, score(again, oracle.policy).cost) == pytest.approx([oracle.cost] * 2)


def test_environment_and_agent():
    problem = from_arrays(
        MOVES, COSTS, observations=[[-1, 0], [5, 0], [9, 30]], features=("wear", "age")
    )
    env = gym.make("Maint/Custom-v0", path=problem)
    check_env(env.unwrapped)
    assert problem.decode(env.reset(seed=0)[0]) == {"wear": -1, "age": 0}
    assert solve(problem).cost == pytest.approx(5 / (1 + 1 / 0.3))
    for agent in ("q-learning", "afterstate"):
        assert score(problem, train(problem, agent, steps=30_000, envs=64)).gap < 1e-6


def test_the_arrays_travel_with_the_problem(tmp_path):
    problem = from_arrays(MOVES, COSTS, discount=0.9)
    problem.save(tmp_path / "mine.toml")
    assert maint_envs.load(tmp_path / "mine.toml") == pickle.loads(pickle.dumps(problem)) == problem
    assert maint_envs.load(problem, discount=1) == from_arrays(MOVES, COSTS)
    assert from_arrays(MOVES, np.array(COSTS) + 1, discount=0.9).to_toml() != problem.to_toml()
    (tmp_path / "study.toml").write_text('format = 1\nproblems = ["mine.toml"]', encoding="utf-8")
    job = plan(tmp_path / "study.toml").jobs[0]
    next(tmp_path.glob("*.npz")).unlink()
    assert execute(job, print, {}).files.keys() == {"problem.toml", "score.json", problem.file}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cost": [[0, 5], [np.nan, 5], [1, 1]]}, "`cost` holds a NaN"),
        ({"cost": [[0, 5], [np.inf] * 2, [1, 1]]}, "state 1 has no feasible action"),
        ({"cost": [[0, 5], [1, 1], [np.inf] * 2]}, "state 2 can be reached"),
        ({"cost": [0, 1, 2]}, r"shape \(3, 2\)"),
        ({"transition": np.array(MOVES) * 0.9}, "state 0, action 0: its probabilities"),
        ({"transition": [[[2, -1, 0]] * 3] * 2}, "`transition` holds a negative"),
        ({"transition": None}, "do not fit"),
        ({"duration": [1, 0]}, "action 1: its duration"),
        ({"start": [0.5, 0, 0]}, "`start` adds up to 0.5"),
        ({"observations": [[0], [1], [1]]}, "two equal rows"),
        ({"actions": ["wait"]}, "give 2 different names"),
        ({"discount": 95}, "write 0.95"),
        ({"state": [0]}, "both `state` and `action`"),
        ({"transition": [[1], [1]], "cost": [1, 2], "state": [0, 0], "action": [0, 0]}, "twice"),
    ],
)
def test_bad_arrays_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        from_arrays(**{"transition": MOVES, "cost": COSTS} | changes)


def test_a_file_never_unpickles(tmp_path):
    np.savez(tmp_path / "x.npz", state=np.array([print], object))
    (tmp_path / "p.toml").write_text(
        'format = 1\nmodel = "arrays"\nfile = "x.npz"', encoding="utf-8"
    )
    with pytest.raises(InputError, match="not an npz file of plain arrays"):
        maint_envs.load(tmp_path / "p.toml")


def test_the_optimum_is_scored_where_no_state_has_every_entry_at_its_greatest():
    swap = np.eye(2)[::-1]
    problem = from_arrays([swap], [[1], [3]], observations=swap)
    assert score(problem, solve(problem).policy).cost == pytest.approx(2)
