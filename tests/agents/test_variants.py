"""On a variant of its problem, a policy is shown the same true quantities, or is refused."""

import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import maint_envs
from maint_agents import AGENTS, load_policy, train
from maint_agents.registry import rescaled, resolve_settings
from maint_baselines import score
from maint_envs import InputError, load
from support import BOGIE, FLEET, GROUPING, INSPECTION, TRANSPORT, TWO, small_transport

pytestmark = pytest.mark.slow

STORED = Path(__file__).parents[1] / "stored/1"
HOME, AWAY = load(TRANSPORT), load(TRANSPORT, reliability=0.97)
POSTPONE, FIVE = "Maint/PlanOrPostpone-v0", "Maint/KOutOfFive-v0"


def briefly(problem, agent, steps=64):
    settings = resolve_settings(agent, problem, {})
    short = {"steps": steps, "envs": 8, "n_steps": 8, "batch_size": 32, "learning_starts": 64}
    return train(problem, agent, **{k: v for k, v in short.items() if hasattr(settings, k)})


def played(problem, steps=4):
    envs = gym.make_vec("Maint/Custom-v0", 64, path=problem)
    observations, info = envs.reset(seed=0)
    for _ in range(steps):
        observations, *_, info = envs.step(
            problem.dynamics.cheapest(observations, info["action_mask"])
        )
    return observations, info["action_mask"]


def opinion(policy, observations, masks):
    """What a network is given, or what it makes of that. A brief training's actions vary little."""
    if hasattr(policy, "options"):
        return policy.options(observations, masks).totals
    seen = []
    if hasattr(policy, "model"):
        policy.model.predict = lambda inputs, **_: (seen.append(inputs), None)
        policy(observations, masks)
        return seen[0]["observations"] if isinstance(seen[0], dict) else seen[0]
    if hasattr(policy, "layout"):
        policy.network.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0].numpy()))
        policy(observations, masks)
        return seen[0]
    actions = policy(observations, masks)
    assert len(set(actions)) > 2
    return actions


def fleet(count, **keys):
    return load(FLEET, vehicles={"van": {"problem": load(HOME, **keys), "count": count}})


def ladder(count):
    wear = np.eye(count)[[*range(1, count), count - 1]]
    return maint_envs.from_arrays([wear, np.eye(count)[[0] * count]], np.ones((count, 2)))


class Counter(maint_envs.Model):
    model: str = "variant-counter"
    size: int = 9

    def columns(self):
        return {"count": self.size}

    def actions(self):
        return ["wait", "clear"]

    def act(self, states, actions):
        return states * (1 - actions[:, None])

    def price(self, states, actions):
        return actions + 1.0

    def chance(self, afterstates, draw):
        rows, growth = draw(afterstates, [0.5, 0.5])
        return np.minimum(rows + growth[:, None], self.size - 1)


BOTH = ["ppo", "afterstate"]
TEAM = ["ppo", "afterstate", "shared-ppo"]
CONVERTED = {
    "threshold": (lambda: (HOME, AWAY), sorted(set(AGENTS) - {"shared-ppo"})),
    "interval": (lambda: (HOME, load(HOME, interval=1.5)), BOTH),
    "vehicles": (lambda: (fleet(2), fleet(2, reliability=0.97)), TEAM),
    "inspection": (lambda: (load(INSPECTION), load(INSPECTION, reliability=0.99)), BOTH),
    "downs": (
        lambda: (load(BOGIE), load(BOGIE, interval=load(BOGIE).dynamics.interval, max_downs=9)),
        TEAM,
    ),
    "horizon": (lambda: (load(FIVE), load(FIVE, horizon=20)), ["ppo", "shared-ppo"]),
    "arrays": (lambda: (ladder(9), ladder(6)), BOTH),
    "own model": (lambda: (Counter(), Counter(size=6)), BOTH),
}


@pytest.mark.parametrize(
    ("change", "agent"), [(key, agent) for key in CONVERTED for agent in CONVERTED[key][1]]
)
def test_it_is_shown_the_same_true_quantities(change, agent, tmp_path):
    home, away = CONVERTED[change][0]()
    briefly(home, agent, 20_000 if agent == "q-learning" else 64).save(tmp_path / "first")
    load_policy(away, tmp_path / "first").save(tmp_path / "again")
    observations, masks = played(away)
    at_home = home.encode(away.decode(observations))
    assert not np.allclose(observations, at_home)
    expected = opinion(load_policy(home, tmp_path / "first"), at_home, masks)
    for folder in ("first", "again"):
        moved = load_policy(away, tmp_path / folder)
        assert opinion(moved, observations, masks) == pytest.approx(expected, rel=1e-5, abs=1e-6)


def test_costs_and_wear_are_shown_in_their_own_units():
    wear = load(TWO).components["first"].threshold
    dearer = {"faults.defect.cost": 2 * load(POSTPONE).faults["defect"].cost}
    for task, keys in ((TWO, {"components.first.threshold": 0.8 * wear}), (POSTPONE, dearer)):
        home, away = load(task), load(task, **keys)
        observations, masks = played(away, 1)
        shown = opinion(briefly(home, "ppo").for_problem(away), observations, masks)
        view, true = home.dynamics.view, np.array(list(away.decode(observations).values())).T
        assert not np.allclose(shown, observations)
        assert view.offset + shown * view.scale == pytest.approx(true, rel=1e-5, abs=1e-6)
        policy = briefly(home, "afterstate").for_problem(away)
        features = policy.options(observations[:1], np.eye(masks.shape[1])[:1]).features
        assert features[0, :2] == pytest.approx(shown[0, :2], abs=1e-6)
        assert task == TWO or features[0] == pytest.approx(shown[0, :-2], abs=1e-6)


@pytest.mark.parametrize("agent", ["afterstate", "shared-ppo"])
def test_a_larger_fleet_of_other_vehicles(agent):
    policy, like, other = briefly(fleet(2), agent), fleet(5), fleet(5, reliability=0.97)
    observations, masks = played(other)
    expected = opinion(policy.for_problem(like), like.encode(other.decode(observations)), masks)
    assert opinion(policy.for_problem(other), observations, masks) == pytest.approx(expected)


def backwards(problem):
    return {"components": dict(reversed(problem.model_dump()["components"].items()))}


MEMORYLESS = {"distribution": "exponential", "scale": 500}


@pytest.mark.parametrize(
    ("task", "keys", "agent", "message"),
    [
        (TRANSPORT, backwards(HOME), "ppo", "'engine1 age', but this problem has 'wheels age'"),
        (TRANSPORT, {"components.wheels.age_cap": 3}, "ppo", "wheels age beyond 3"),
        (TRANSPORT, {"components.wheels.lifetime": MEMORYLESS}, "afterstate", "wheels age beyond"),
        (TRANSPORT, {"interval": 1}, "q-learning", "in steps of 0.75"),
        (TWO, {"inspection_step": 0.3}, "ppo", "inspect in 0.3"),
        (TWO, {"levels": 7}, "q-learning", "in steps of"),
        (POSTPONE, {"faults.defect.cost": 9}, "q-learning", "only the values that it met"),
        (INSPECTION, {"interval": 2}, "ppo", "rest on the interval"),
        (INSPECTION, {"components.wheels.lifetime": MEMORYLESS}, "ppo", "wheels known wear"),
        (BOGIE, {"interval": 33}, "shared-ppo", "rest on the interval"),
        (GROUPING, {"crew_cost": 3}, "ppo", "rest on the greatest saving"),
        (FIVE, {"observation": "readings"}, "shared-ppo", "but this problem has"),
    ],
)
def test_what_cannot_be_converted_is_refused(task, keys, agent, message, tmp_path):
    policy, away = briefly(load(task), agent), load(task, **keys)
    policy.save(tmp_path)
    with pytest.raises(InputError, match=message):
        load_policy(away, tmp_path)
    with pytest.raises(InputError, match=message):
        score(away, policy)


def test_a_structure_s_components_are_known_by_name():
    home = load(FIVE)
    away = load(home, **backwards(home))
    observations, masks = played(home)
    policy = briefly(home, "shared-ppo")
    actions = policy.for_problem(away)(away.encode(home.decode(observations)), masks)
    assert np.array_equal(actions[:, ::-1], policy(observations, masks))


def test_a_released_run_has_the_scale_of_its_problem_file(tmp_path):
    run = STORED / "agents/maskable-ppo"
    home = load(run / "problem.toml")
    away = load(home, reliability=0.5)
    policy = load_policy(home, run)
    oldest = home.decode(np.ones(8))

    def by_hand(problem):
        def act(observations, masks):
            values = problem.decode(observations)
            shares = [np.minimum(values[name] / oldest[name], 1) for name in values]
            return policy(np.array(shares, np.float32).T, masks)

        return act

    right = score(away, by_hand).cost
    assert score(away, lambda observations, masks: policy(observations, masks)).cost != right
    for moved in (policy, load_policy(away, run), load_policy(away, run / "model.zip")):
        assert score(away, moved).cost == right
    # Without a run's record, a problem file may be any.
    shutil.copy(run / "model.zip", tmp_path)
    away.save(tmp_path / "problem.toml")
    assert score(home, load_policy(home, tmp_path)).cost == score(home, policy).cost


def by_age(problem):
    def policy(observations, masks):
        overhaul = problem.decode(observations)["wheels age"] >= 3
        return np.eye(masks.shape[1])[-1 * overhaul] / 2 + masks / masks.sum(axis=1)[:, None] / 2

    return policy


@pytest.mark.filterwarnings("ignore:.*decodes with a problem of its own")
def test_a_user_s_policy_with_probabilities():
    home, away = small_transport(), load(small_transport(), reliability=0.5)
    right = score(away, by_age(away)).cost
    assert score(away, by_age(home)).cost != right
    assert score(away, rescaled(by_age(home), home, away)).cost == right
    with pytest.raises(InputError, match="in steps of"):
        rescaled(by_age(home), home, load(home, interval=1))


def test_a_user_s_policy_keeps_its_memory_and_is_told_ages_beyond_its_range():
    class Recorder:
        def reset(self):
            self.ages = []

        def __call__(self, observations, masks):
            self.ages += AWAY.decode(observations)["wheels age"].tolist()

    recorder = Recorder()
    moved = rescaled(recorder, AWAY, HOME)
    moved.reset()
    moved(np.ones((1, 8), np.float32), None)
    assert recorder.ages == [HOME.decode(np.ones(8))["wheels age"]]
    assert recorder.ages > [AWAY.decode(np.ones(8))["wheels age"]]
