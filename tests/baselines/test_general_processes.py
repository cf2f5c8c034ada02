"""A user's large arrays: the quick solver finds the optimum, and leaves the arrays alone."""

import gc
import subprocess
import sys
import weakref

import gymnasium as gym
import numpy as np
import pytest
import scipy
from quantecon.markov import DiscreteDP
from scipy import sparse

import maint_envs
from maint_baselines import export, score, solve, values
from maint_baselines.solvers import jit, plain_sweeps, sweeps
from maint_baselines.solvers.bellman import Bellman
from maint_envs import from_arrays
from maint_envs.core import table_of
from support import linear_program

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

STEPS = (0, 1), (1, 0), (0, -1), (-1, 0)


def random_process(states, actions, successors, seed=0):
    """By pair, with a fifth of them left out. Rows are unsorted, and may name a state twice."""
    rng = np.random.default_rng(seed)
    cells = np.arange(states * actions)
    state, action = np.divmod(
        cells[(cells % actions == 0) | (rng.random(len(cells)) < 0.8)], actions
    )
    chances = rng.dirichlet(np.ones(successors), len(state)).ravel()
    rows = chances, rng.integers(states, size=len(chances)), np.arange(len(state) + 1) * successors
    transition = sparse.csr_array(rows, shape=(len(state), states))
    cost = rng.normal(3, 1, len(state))
    return {"transition": transition, "cost": cost, "state": state, "action": action}


@pytest.fixture
def plain_sweeps_alone(monkeypatch):
    monkeypatch.setattr(sweeps, "_settled", None)
    monkeypatch.setattr(Bellman, "evaluate", None)


@pytest.mark.parametrize("discount", [0.5, 0.93, 0.9999])
@pytest.mark.parametrize("shape", [(600, 5, 7), (300, 20, 30), (1500, 2, 3)], ids=str)
def test_values_are_quantecon_s(plain_sweeps_alone, shape, discount):
    """With long rows, sweeps leave actions out. With short ones, some states are unreached."""
    given = random_process(*shape)
    peer = DiscreteDP(
        -given["cost"], given["transition"], discount, given["state"], given["action"]
    )
    solution, expected = solve(from_arrays(**given, discount=discount)), -peer.solve().v
    assert (
        solution.lower <= expected[0] * (1 + 1e-11) and expected[0] * (1 - 1e-11) <= solution.upper
    )
    assert solution.values == pytest.approx(expected, rel=1e-8)
    assert (solution.states < shape[0]) == (shape[1] == 2)


@pytest.mark.parametrize("successors", [5, 15])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_uneven_durations_on_average_cost(plain_sweeps_alone, successors, unit):
    given = random_process(200, 4, successors)
    duration = np.random.default_rng(1).uniform(0.5, 3, len(given["cost"]))
    expected = linear_program(export(from_arrays(**given, duration=duration))) / unit
    assert solve(from_arrays(**given, duration=unit * duration)).cost == pytest.approx(expected)


def slippery_grid(side, after_corner):
    """A step costs 1, but for that from the far corner."""
    x, y = np.divmod(np.arange(side**2), side)
    ways = [(x + a).clip(0, side - 1) * side + (y + b).clip(0, side - 1) for a, b in STEPS]
    identity = sparse.eye_array(side**2, format="csr")
    moves = [identity[np.append(to[:-1], after_corner)] for to in ways]
    slippery = [0.8 * moves[way] + 0.1 * (moves[way - 1] + moves[way - 3]) for way in range(4)]
    return slippery, np.tile(x + y < 2 * side - 2, (4, 1)).T


def by_value_iteration(transitions, costs, discount):
    expected = np.zeros(len(costs))
    for _ in range(2500):
        expected = costs[:, 0] + discount * np.min([way @ expected for way in transitions], axis=0)
    return pytest.approx(expected, rel=1e-8, abs=1e-6 * (expected[-1] == 0))


@pytest.mark.parametrize("discount", [0.9, 0.99])
def test_values_cross_a_grid_by_sweeps_in_place(plain_sweeps_alone, discount):
    grid = slippery_grid(60, after_corner=0)
    assert solve(from_arrays(*grid, discount=discount)).values == by_value_iteration(
        *grid, discount
    )


def test_rough_evaluations_do_not_cycle_on_the_way_to_an_absorbing_goal(monkeypatch):
    rounds, evaluate = [], sweeps.Sweeper.evaluate
    monkeypatch.setattr(sweeps.Sweeper, "evaluate", lambda *given: rounds.append(evaluate(*given)))
    grid = slippery_grid(100, after_corner=-1)
    assert solve(from_arrays(*grid, discount=0.999)).values == by_value_iteration(*grid, 0.999)
    assert 0 < len(rounds) < 100


def test_actions_that_cannot_be_best_are_left_out():
    bellman = Bellman(table_of(from_arrays(**random_process(300, 20, 30), discount=0.9).dynamics))
    with jit.Workers() as workers:
        sweeper = plain_sweeps.PlainSweeper(bellman, workers)
        for _ in range(3):
            sweeper.improve(in_full=False)
            for _ in range(10):
                sweeper.follow()
        sweeper.afterstate_values[:] = np.nan
        sweeper.improve(in_full=False)
    assert np.isnan(sweeper.afterstate_values).mean() > 0.8 and np.isfinite(sweeper.values).all()


def test_any_number_of_threads_gives_the_same_bits(monkeypatch):
    given, found = random_process(40_000, 5, 7), []
    for threads in (1, 2, 3):
        monkeypatch.setattr(jit, "thread_count", lambda threads=threads: threads)
        solution = solve(from_arrays(**given, discount=0.93))
        found.append([solution.lower, solution.upper, *solution.values])
    assert found[0] == found[1] == found[2]


@pytest.mark.parametrize("length", [100_000, pytest.param(1_000_000, marks=pytest.mark.slow)])
def test_a_long_queue_s_average_cost_is_that_of_its_best_thresholds(length):
    waiting, speeds = np.arange(length), np.array([0.2, 0.4, 0.6])
    targets = np.concatenate(
        [np.minimum(waiting + 1, length - 1), np.maximum(waiting - 1, 0), waiting]
    )
    places = np.tile(waiting, 3), targets
    moves = [sparse.csr_array((np.repeat([0.3, s, 0.7 - s], length), places)) for s in speeds]
    solution = solve(from_arrays(moves, waiting[:, None] + 60 * speeds**3))

    def average(first, second):
        speed = speeds[np.searchsorted([first, second], waiting[:200], "right")]
        shares = np.cumprod(np.r_[1, 0.3 / speed[1:]])
        return shares @ (waiting[:200] + 60 * speed**3) / shares.sum()

    best = min(average(first, second) for second in range(30) for first in range(second + 1))
    assert solution.lower <= best <= solution.upper <= solution.lower * (1 + 1e-6)


@pytest.mark.parametrize("rounded", [False, True])
def test_the_user_s_arrays_and_the_problem_cannot_change_each_other(tmp_path, rounded):
    def make():
        given = random_process(50, 3, 12)
        given["transition"].data *= 1 + 1e-6 * rounded
        return given | {"duration": np.ones(len(given["cost"])), "start": np.full(50, 0.02)}

    given, twin = make(), from_arrays(**make(), discount=0.9)
    name, cost, problem = twin.file, solve(twin).cost, from_arrays(**given, discount=0.9)
    transition, untouched = given.pop("transition"), make()["transition"]
    for part in ("data", "indices", "indptr"):
        assert np.array_equal(getattr(transition, part), getattr(untouched, part))
    for array in (transition.data, transition.indices, transition.indptr, *given.values()):
        array[:] = 0

    assert solve(problem).cost == cost == pytest.approx(score(problem, "optimal").cost)
    score(problem, "random"), export(problem).transition.sum_duplicates()
    values(problem, gym.make_vec("Maint/Custom-v0", 2, path=problem).reset()[0], "minimal")
    problem.save(tmp_path / "mine.toml")
    assert problem.file == name and solve(maint_envs.load(tmp_path / "mine.toml")).cost == cost


def test_a_problem_that_is_dropped_frees_its_memory_at_once():
    gc.disable()
    try:
        problem = from_arrays(**random_process(100, 3, 8), discount=0.9)
        solve(problem)
        table, archive = weakref.ref(table_of(problem.dynamics)), weakref.ref(problem.archive)
        del problem
        assert table() is None and archive() is None
    finally:
        gc.enable()


def test_a_stored_solution_is_not_taken_for_that_of_like_arrays(monkeypatch):
    monkeypatch.setattr("maint_baselines.stored.SLOW", 0)
    moves = [np.eye(2)[::-1]]
    first, second = (from_arrays(moves, costs, discount=0.5) for costs in ([[1], [4]], [[4], [1]]))
    assert first.archive.checksums() == second.archive.checksums()
    assert [solve(first).cost, solve(second).cost] == pytest.approx([4, 6])
    assert solve(from_arrays(moves, [[4], [1]], discount=0.5)).stored


def test_a_small_solve_imports_nothing_slow_that_it_does_not_use():
    script = (
        "import sys, maint_envs, maint_baselines;"
        "maint_baselines.solve(maint_envs.load('Maint/Transport-v0'));"
        "print(*{'networkx', 'scipy.optimize', 'scipy.special', 'scipy.linalg'} & set(sys.modules))"
    )
    for _ in range(2):  # the first may compile
        imported = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert not imported.strip() or np.lib.NumpyVersion(scipy.__version__) < "1.16.0"
