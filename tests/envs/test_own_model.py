import itertools
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pydantic import ValidationError
from quantecon.markov import DiscreteDP

import maint_envs
from maint_agents import train
from maint_baselines import score, solve
from maint_envs import InputError
from support import EXAMPLES, bus_engine_model

EXAMPLE = EXAMPLES / "bus_engine.py"
TICKS = itertools.count()
BusEngine = bus_engine_model()


def python(*arguments, cwd):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, encoding="utf-8")


@pytest.mark.slow
def test_the_example_is_short_and_runs(tmp_path):
    assert len(EXAMPLE.read_text(encoding="utf-8").splitlines()) < 100
    assert "optimal cost" in python(EXAMPLE, cwd=tmp_path).stdout


def test_its_optimum_is_that_of_another_solver():
    moves = np.zeros((90, 2, 90))
    for band in range(90):
        for more, chance in enumerate([0.4, 0.58, 0.02]):
            moves[band, 0, min(band + more, 89)] += chance
            moves[band, 1, more] += chance
    costs = np.column_stack([0.005 * np.arange(90), np.full(90, 8)])
    values = -DiscreteDP(-costs, moves, 0.999).solve().v
    problem = maint_envs.load(EXAMPLE.with_suffix(".toml"))
    assert solve(problem).cost == pytest.approx(values @ moves[0, 0], rel=1e-9)


@pytest.mark.slow
def test_it_gets_environments_and_agents():
    problem = BusEngine(bands=20, upkeep_cost=0.1, discount=1)
    check_env(gym.make("Maint/Custom-v0", path=problem).unwrapped)
    assert pickle.loads(pickle.dumps(problem)) == problem
    assert score(problem, train(problem, "afterstate", steps=150_000, envs=128)).gap < 0.02


@pytest.mark.slow
def test_it_reaches_commands_and_their_workers_only_when_asked_for(tmp_path):
    (tmp_path / "study.toml").write_text(
        f"format = 1\nproblems = ['{EXAMPLE.with_suffix('.toml')}']\nsteps = 4096\n"
        "agents = ['q-learning']\nbaselines = ['optimal']\n",
        encoding="utf-8",
    )
    command = "-m", "maint_experiments", "run", "study.toml", "--workers", "1"
    refused = python(*command, cwd=tmp_path)
    assert refused.returncode == 2 and "give --model FILE" in refused.stderr
    assert "2 done" in python(*command, "--model", EXAMPLE, cwd=tmp_path).stdout
    assert list(tmp_path.glob("runs/study/runs/q-learning-*/policy.png"))


@pytest.mark.slow
def test_its_score_shows_the_cost_once(tmp_path):
    problem = EXAMPLE.with_suffix(".toml")
    command = "-m", "maint_experiments", "score", problem, "--policy", "optimal", "--model", EXAMPLE
    rows = [line.split() for line in python(*command, cwd=tmp_path).stdout.splitlines()]
    (optimum,) = (row[-1] for row in rows if row[:1] == ["optimum"])
    assert [row[0] for row in rows if optimum in row] == ["expected", "optimum"]


def test_durations_and_masks_by_the_renewal_formula():
    class Timed(BusEngine):
        def allowed(self, states):
            return np.hstack([states < 3, states == 3])

        def duration(self, afterstates):
            return 1.0 + afterstates[:, 0]

    problem = Timed(advance=[0, 1], upkeep_cost=1, discount=1)
    assert solve(problem).cost == pytest.approx((1 + 2 + 10) / (1 + 2 + 3))


@pytest.mark.parametrize(
    ("method", "wrong", "message"),
    [
        ("price", lambda _, s, a: s * 1.0, "shape"),
        ("price", lambda _, s, a: a * np.nan, "finite costs"),
        ("act", lambda _, s, a: s + 90, "integers from 0"),
        ("act", lambda _, s, a: s + 0.5, "integers from 0"),
        ("allowed", lambda _, s: np.hstack([s < 5, s < 5]), "some action in every state"),
        ("duration", lambda _, u: np.zeros(len(u)), "times above 0"),
        ("chance", lambda _, u, draw: draw(u, [0.5, 0.6])[0], "add up to 1"),
        ("chance", lambda _, u, draw: (draw(u, [0.5, 0.5]), u)[1], "shape"),
        ("chance", lambda _, u, draw: draw(u, [0.5, 0.5])[0] * 0 + next(TICKS) % 90, "random"),
        ("price", lambda _, s, a: a + next(TICKS), "the same answer"),
    ],
)
def test_a_mistake_in_a_method_is_named(method, wrong, message):
    class Mine(BusEngine):
        pass

    setattr(Mine, method, wrong)
    with pytest.raises(InputError, match=f"Mine.{method} must give .*{message}"):
        solve(Mine(advance=[0.2] * 5))


def test_weights_that_are_rounded_are_rescaled():
    def cost(third):
        class Mine(BusEngine):
            def chance(self, afterstates, draw):
                states, steps = draw(afterstates, [third] * 3)
                return np.minimum(states + steps[:, None], 9)

        return solve(Mine()).cost

    assert cost(0.33333) == pytest.approx(cost(1 / 3), rel=1e-9)


def test_a_shipped_model_s_name_is_not_taken():
    with pytest.raises(InputError, match="one of ours"):

        class Mine(BusEngine):
            model: str = "fleet"


def test_what_a_file_cannot_hold_is_solved_as_given_and_never_stored():
    class Subsidised(BusEngine):
        model: str = "subsidised"
        discount: float = 0.9
        subsidy: float | None = 5.0
        by_band: dict[int, tuple[float, ...]] = {3: (1.0,)}  # noqa: RUF012

        def price(self, states, actions):
            return super().price(states, actions) - (self.subsidy or 0) * actions

    class Unnamed(BusEngine):
        pass

    without = gym.make("Maint/Custom-v0", path=Subsidised(subsidy=None), discount=0.999)
    assert solve(without.unwrapped.problem).cost == solve(BusEngine()).cost
    assert "subsidy = 5" in Subsidised().to_toml()
    for problem, message in ((Subsidised(subsidy=None), "`subsidy`"), (Unnamed(), "its own")):
        with pytest.raises(InputError, match=message):
            problem.to_toml()
    with pytest.raises(InputError, match="discount must give a number from 0 to 1"):
        solve(Subsidised(discount=1.05))


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"band": 5}, "Did you mean 'bands'"), ({"bands": 1}, "BusEngine: bands: must be greater")],
)
def test_a_bad_key_raises_our_error_which_is_also_pydantic_s(keys, message):
    with pytest.raises(InputError, match=message) as caught:
        BusEngine(**keys)
    assert "pydantic" not in str(caught.value)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    if ValidationError.__flags__ & (1 << 10):  # this pydantic allows subclasses
        assert isinstance(caught.value, ValidationError) and caught.value.error_count() == 1
        assert caught.value.errors()[0]["loc"] == (("bands",) if "bands" in keys else ())


def test_a_model_with_a_constructor_of_its_own_is_refused_alike():
    class Built(BusEngine):
        def __init__(self, **keys):
            super().__init__(**keys)

    with pytest.raises(InputError, match="problem: bands: must be greater"):
        maint_envs.load(Built(), bands=1)
    with pytest.raises(InputError, match="Did you mean 'bands'"):
        maint_envs.load(Built(), band=1)
