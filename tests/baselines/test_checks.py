"""A figure that we cannot stand behind is withheld, or flagged with its cause."""

import warnings

import gymnasium as gym
import numpy as np
import pytest

import maint_envs
from maint_baselines import checks, make_policy, score, solve
from maint_baselines.evaluation import Evaluation
from maint_baselines.solution import Optimum
from maint_envs import Model, from_arrays
from structures import FATIGUE, K_OUT_OF_N
from support import BOGIE, CONTINUOUS, GROUPING, PLAN, TWO, frozen, one_part, small_transport

SWAP = [[0, 1], [1, 0]]


def always(action):
    return lambda observations, masks: np.full(len(masks), action)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("horizon", [None, 4])
def test_an_optimum_of_zero_has_no_relative_gap_but_an_excess(unit, horizon):
    costs = unit * np.array([[0.1 + 0.2, 0.301], [-0.3, -0.3]])
    problem = from_arrays([SWAP] * 2, costs)
    assert score(problem, "optimal", horizon=horizon).gap == 0
    with pytest.warns(UserWarning, match="no relative gap"):
        worse = score(problem, always(1), horizon=horizon)
    assert worse.gap is None and worse.excess / unit == pytest.approx(0.0005 * (horizon or 1))


def test_a_small_optimum_that_is_not_rounding_keeps_its_gap():
    moves = [[1 - 1e-15, 1e-15], [1, 0]]
    assert score(from_arrays([moves] * 2, [[0, 0], [1, 3]]), always(1)).gap == pytest.approx(2)


def test_cliff_walking_under_the_average_criterion_warns_and_scores_nothing():
    cliff = gym.make("CliffWalking-v1").unwrapped
    moves, costs = np.zeros((4, 49, 49)), np.zeros((49, 4))
    moves[:, 48, 48] = 1
    for state, action in np.ndindex(48, 4):
        ((_, following, reward, ended),) = cliff.P[state][action]
        moves[action, state, 48 if ended else following], costs[state, action] = 1, -reward
    problem = from_arrays(moves, costs, start=np.eye(49)[36])
    with pytest.warns(UserWarning) as said:
        result = score(problem, "random")
    assert "absorbing end (state 48)" in str(said[0].message)
    assert result.gap is None and result.closed is None
    # Both cures that the warning names:
    assert solve(maint_envs.load(problem, discount=0.999999)).cost == pytest.approx(13, rel=1e-5)
    assert score(problem, "random", horizon=50).optimal_cost == 13


class Clocked(Model):
    """Five periods of wear, after which the clock stands still."""

    model: str = "clocked"
    afterwards: float = 0.0

    def columns(self):
        return {"clock": 6, "worn": 2}

    def actions(self):
        return ["wait", "mend"]

    def act(self, states, actions):
        return np.column_stack([states[:, 0], states[:, 1] * (actions == 0)])

    def price(self, states, actions):
        return np.where(states[:, 0] == 5, self.afterwards, 3.0 * states[:, 1] + actions)

    def chance(self, afterstates, draw):
        rows, wears = draw(afterstates, [0.5, 0.5])
        return np.column_stack([np.minimum(rows[:, 0] + 1, 5), rows[:, 1] | wears])


@pytest.mark.parametrize("afterwards", [0, 2])
def test_a_model_whose_clock_stops_warns_too(afterwards):
    with pytest.warns(UserWarning, match=r"absorbing end \(clock 5"):
        assert score(Clocked(afterwards=afterwards), "random").closed is None


def test_a_dear_end_that_the_optimum_avoids_is_no_fault():
    wait, scrap = [[0, 1, 0], [1, 0, 0], [0, 0, 1]], [[0, 0, 1]] * 3
    assert not solve(from_arrays([wait, scrap], [[1, 0], [3, 0], [9, 9]])).flags


@pytest.mark.parametrize(
    "make",
    [
        lambda: maint_envs.load(TWO),
        lambda: maint_envs.load(CONTINUOUS, reference_levels=42),
        lambda: from_arrays([SWAP] * 2, [[1, 2]] * 2, duration=[1, 10]),
    ],
)
def test_a_horizon_warns_where_durations_differ(make):
    with pytest.warns(UserWarning, match="a horizon counts decisions"):
        assert "uneven-horizon" in score(make(), "minimal", horizon=5, episodes=20).flags
    assert not score(small_transport(), "minimal", horizon=5).flags


TIGHT = Optimum(cost=10, lower=10, upper=10)
LOOSE = Optimum(cost=12, lower=10, upper=12)
MINIMAL = Evaluation(20, {})


@pytest.mark.parametrize(
    ("evaluation", "gap", "cause"),
    [
        (Evaluation(9.99, {}), None, "No policy can"),
        (Evaluation(5, {}, ci=(4.8, 5.2)), None, "rare or come late"),
        (Evaluation(9.7, {}, ci=(9.5, 9.9)), -0.03, "Chance"),
    ],
)
def test_a_cost_below_the_bound_is_flagged(evaluation, gap, cause):
    our_gap, flags = checks.compare(evaluation, TIGHT)
    assert our_gap == pytest.approx(gap) and cause in flags["below-bound"]
    assert (checks.closed(evaluation, TIGHT, MINIMAL) is None) == (gap is None)
    assert not checks.compare(Evaluation(9.9, {}, ci=(9.7, 10.1)), TIGHT)[1]


def test_a_reference_is_checked_against_its_bounds_and_its_rivals():
    assert checks.check_optimum(LOOSE, 0.25, {}).flags.keys() == {"bracket"}
    beaten = checks.check_optimum(LOOSE, 0, {"age": Evaluation(11, {})})
    assert "`age` costs 11" in beaten.flags["reference-beaten"] and "bounds-apart" in beaten.flags
    assert "reference-beaten" in checks.compare(Evaluation(11, {}), LOOSE)[1]
    low = Optimum(cost=2, ci=(1, 3), lower=10, upper=12)
    assert "below-bound" in checks.check_optimum(low, 0, {}).flags


def test_minimal_closes_nothing_by_matching_a_poor_reference():
    minimal = Evaluation(12, {})
    assert checks.closed(minimal, LOOSE, minimal) is None


def test_a_policy_that_cheats_the_exact_score_gets_no_gap(monkeypatch):
    problem = from_arrays([SWAP], [[1], [3]], discount=0.123)
    solve(problem)
    monkeypatch.setattr(problem.dynamics, "price", lambda states, actions: 0.0 * states)
    with pytest.warns(UserWarning, match="below the proven bound"):
        result = score(problem, always(0))
    assert (result.gap, result.closed) == (None, None) and result.summary()["flags"]


# test_lattice.py solves the large plant, and test_ageing.py a fatigue task.
@pytest.mark.parametrize("task", sorted(set(maint_envs.TASKS) - {"Maint/LargePlant-v0", *FATIGUE}))
@pytest.mark.slow
def test_no_shipped_task_raises_a_false_alarm(task):
    with warnings.catch_warnings(action="error", category=UserWarning):
        oracle = solve(maint_envs.load(task), **({"tolerance": 0.1} if task in K_OUT_OF_N else {}))
    expected = {
        name: {"bracket"} for name in ("Maint/Fleet-v0", "Maint/WindTurbine-v0", *K_OUT_OF_N)
    } | {CONTINUOUS: {"estimate"}}
    assert oracle.flags.keys() == expected.get(task, set())


@pytest.mark.parametrize("keys", [{}, {"simulate": True}])
def test_substituted_is_the_renewal_share_of_masked_decisions(keys):
    """The rule waits until age 8, but a failure at an earlier age masks waiting."""
    lifetime = {"distribution": "weibull", "shape": 3, "scale": 12}
    problem = one_part(lifetime, interval=2, reliability=0)
    alive = frozen(lifetime).sf([0, 2, 4, 6])
    result = score(problem, lambda o, m: problem.decode(o)["part age"] >= 8, **keys)
    assert result.substituted == pytest.approx(
        (1 - alive[3]) / alive.sum(), rel=0.02 if keys else 1e-9
    )
    assert score(problem, "optimal", **keys).substituted == 0


def test_a_replacement_that_happens_once_is_not_lost():
    problem = from_arrays([[[0, 1], [0, 1]]] * 2, [[5, np.inf], [1, 2]], discount=0.5)
    assert score(problem, always(1)).substituted == pytest.approx(1 / 1000)
    assert score(problem, always(1), horizon=4).substituted == pytest.approx(1 / 4)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("task", "keys"), [(BOGIE, {}), (PLAN, {}), (GROUPING, {}), (TWO, {})])
@pytest.mark.slow
def test_substituted_agrees_with_the_environment(task, keys):
    problem, envs = maint_envs.load(task, **keys), gym.make_vec(task, 400, **keys)
    idle = np.zeros(envs.single_action_space.shape, int)

    def policy(observations, masks):
        return np.broadcast_to(idle, (len(masks), *idle.shape))

    envs.reset(seed=0)
    running, masked, decisions = np.ones(400, bool), 0, 0
    for _ in range(400):
        *_, terminated, _, info = envs.step(np.zeros(envs.action_space.shape, int))
        masked, decisions = masked + info["substituted"][running].sum(), decisions + running.sum()
        running &= ~terminated
    assert score(problem, policy).substituted == pytest.approx(masked / decisions, rel=0.15)
    simulated = score(problem, policy, simulate=True, episodes=200)
    assert simulated.substituted == pytest.approx(masked / decisions, rel=0.15)
    assert score(problem, make_policy(problem, "optimal")).substituted == 0


def test_an_end_is_free_if_one_action_there_is():
    walk, taxi = np.eye(3)[[1, 2, 2]], np.eye(3)[[2, 2, 2]]
    with pytest.warns(UserWarning):
        assert "free-end" in solve(from_arrays([walk, taxi], [[1, 100], [1, 100], [0, 100]])).flags


def test_a_free_end_that_the_optimum_never_takes_is_no_fault():
    run, retire = np.eye(3)[[1, 0, 2]], np.eye(3)[[2, 2, 2]]
    result = score(from_arrays([run, retire], [[-9, 0], [1, 0], [0, 0]]), "optimal")
    assert (result.cost, result.closed, result.flags) == (pytest.approx(-4), 1, {})
