import collections
import re

import gymnasium as gym
import numpy as np
import pytest
from scipy import integrate

import maint_envs
from maint_baselines import solve
from maint_envs.core.chance import list_outcomes
from maint_envs.core.sampling import Sampler
from maint_envs.core.tabulation import tabulate
from support import INSPECTION, ON_DEMAND, frozen


@pytest.mark.parametrize("wear", [(0, 0, 0), (4, 3, 2), (5, 0, 7)])
def test_failures_follow_the_competing_risks_integral(wear):
    problem = maint_envs.load(INSPECTION)
    laws = [frozen(part.lifetime.model_dump()) for part in problem.components.values()]

    def first(j, t):
        terms = [
            (law.pdf if i == j else law.sf)(w + t) / law.sf(w)
            for i, (law, w) in enumerate(zip(laws, wear, strict=True))
        ]
        return np.prod(terms)

    expected = [integrate.quad(lambda t, j=j: first(j, t), 0, 1, epsabs=1e-14)[0] for j in range(3)]
    ours = problem.dynamics.risks(np.array([wear]))[0]
    assert ours == pytest.approx([1 - sum(expected), *expected], abs=2e-7)
    assert ours.sum() == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize("task", [INSPECTION, ON_DEMAND])
@pytest.mark.parametrize("observation", ["information", "readings"])
def test_nothing_hidden_leaks_through_observations_masks_or_costs(task, observation):
    model = maint_envs.load(task, observation=observation).dynamics
    rng, conditions = np.random.default_rng(0), model.conditions
    states, differing = Sampler(model).reset(500, rng), 0
    for _ in range(25):
        places = model.places(states)
        known, since = conditions.known_wear[places], conditions.since[places]
        other = states.copy()
        other[:, :3] = conditions.number[
            np.arange(3), known, since, known + rng.integers(since + 1)
        ]
        differing += (other != states).sum()
        assert np.array_equal(model.view.observe(states), model.view.observe(other))
        assert np.array_equal(model.mask(states), model.mask(other))
        actions = rng.integers(len(model.action_names), size=500) * (rng.random(500) < 0.15)
        step = Sampler(model).step(states, actions, rng)
        assert np.array_equal(step.cost, Sampler(model).step(other, actions, rng).cost)
        states = step.states
    assert differing > 10_000


def test_the_mask_is_the_product_of_reliabilities_at_the_assumed_wear():
    env = gym.make(INSPECTION)
    problem = env.unwrapped.problem
    laws = {name: frozen(part.lifetime.model_dump()) for name, part in problem.components.items()}
    observation, info = env.reset(seed=0)
    for _ in range(80):
        seen = problem.decode(observation)
        for action, meaning in enumerate(problem.action_names):
            through = 1.0
            for name, law in laws.items():
                wear = seen[f"{name} known wear"] + seen[f"{name} intervals since"]
                wear, broken = (0, 0) if name in meaning else (wear, seen[f"{name} failed"])
                through *= law.sf(wear + 1) / law.sf(wear) * (1 - broken)
            assert info["action_mask"][action] == (through >= 0.95)
        observation, *_, info = env.step(0)


@pytest.mark.parametrize(("first", "instants"), [(None, [3, 6, 9]), (1, [1, 4, 7]), (5, [5, 8])])
@pytest.mark.slow
def test_inspections_come_by_the_clock_and_show_the_true_wear(first, instants):
    env = gym.make(INSPECTION, inspect_every=3, first_inspection=first, observation="wear")
    observation, read = env.reset(seed=1)[0], []
    for instant in range(1, 10):
        seen = env.unwrapped.problem.decode(observation)
        assert seen["wheels intervals since"] > 0
        if seen["brakes intervals since"] == 0:
            read.append(instant)
            assert seen["brakes known wear"] == seen["brakes true wear"]
        observation = env.step(0)[0]
    assert read == instants


def test_on_demand_an_inspection_is_paid_now_and_read_at_the_next_instant():
    env = gym.make(ON_DEMAND)
    problem = env.unwrapped.problem
    env.reset(seed=0)
    observation, reward, *_ = env.step(
        problem.action_names.index("do nothing; inspect brakes, engine")
    )
    seen = problem.decode(observation)
    assert reward == -6
    assert [seen[f"{name} intervals since"] for name in problem.components] == [0, 2, 0]


def test_many_components_simulate_although_they_cannot_be_enumerated():
    part = {
        "lifetime": {"distribution": "weibull", "shape": 4, "scale": 14},
        "stay": [0.3],
        "cost": 5,
    }
    keys = {"components": {f"p{i}": part for i in range(8)}, "inspected": ["p3"]}
    envs = gym.make_vec(INSPECTION, 300, **keys)
    envs.reset(seed=0)
    costs = [envs.step(np.zeros(300, int))[4]["cost"].mean() for _ in range(12)]
    assert costs[0] < 1 < max(costs)
    with pytest.raises(maint_envs.TooLargeError):
        tabulate(envs.unwrapped.problem.dynamics, 10_000)


def test_wear_moves_independently_of_failure():
    model = maint_envs.load(INSPECTION).dynamics
    start = model.conditions.number[np.arange(3), [4, 3, 2], 0, [4, 3, 2]]
    found = list_outcomes(model.chance, np.array([[*start, 1]]))
    totals = collections.Counter()
    for wear, chance in zip(
        model.conditions.wear[model.places(found.states)], found.probabilities, strict=True
    ):
        totals[tuple(wear)] += chance
    assert totals[4, 4, 3] == pytest.approx(0.15 * 0.75 * 0.75)
    assert len(totals) == 8


@pytest.mark.parametrize(
    ("task", "keys", "message"),
    [
        (INSPECTION, {"inspected": ["brake"]}, "Did you mean 'brakes'"),
        (INSPECTION, {"inspected": ["brakes", "brakes"]}, "listed twice"),
        (INSPECTION, {"inspect_every": 0}, "inspect_every: must be greater than or equal to 1"),
        (INSPECTION, {"inspect_every": "often"}, "a number or 'on-demand'"),
        (INSPECTION, {"observation": "raw"}, "Choose from: information, readings, wear"),
        (INSPECTION, {"components.brakes.stay": [40]}, "for 40% write 0.4"),
        (INSPECTION, {"reliability": 0.9999}, "even a new system"),
        (INSPECTION, {"interval": 0.01}, "can pass 100 levels"),
        (ON_DEMAND, {"first_inspection": 1}, "no clock"),
    ],
)
def test_a_bad_problem_is_refused(task, keys, message):
    with pytest.raises(maint_envs.InputError, match=message):
        maint_envs.load(task, **keys)


def lone_part(lifetime, **keys):
    part = {"lifetime": lifetime, "stay": [0], "cost": 10, "failure_cost": 50} | keys
    return maint_envs.load(INSPECTION, components={"part": part}, inspected=[], discount=1)


@pytest.mark.parametrize(
    ("distribution", "shape"), [("weibull", 0.7), ("gamma", 0.7), ("lognormal", 2.5)]
)
def test_a_falling_hazard_is_named_and_its_cure_gives_the_renewal_cost(distribution, shape):
    lifetime = {"distribution": distribution, "shape": shape, "scale": 200}
    with pytest.raises(maint_envs.InputError, match=r"hazard falls.*`max_wear`") as caught:
        lone_part(lifetime)
    assert "`reliability`" not in str(caught.value) and "`interval`" not in str(caught.value)
    # The part runs until it fails or reaches the limit; each renewal costs 60 + 10.
    alive = frozen(lifetime).sf(np.arange(13))
    rate = (70 + 50 * (1 - alive[12])) / alive[:12].sum()
    assert solve(lone_part(lifetime, max_wear=12)).cost == pytest.approx(rate)


def test_every_change_that_a_refusal_offers_helps():
    with pytest.raises(maint_envs.InputError) as caught:
        maint_envs.load(INSPECTION, interval=0.1)
    offers = re.findall(r"`(interval|reliability)` to ([\d.]+)", str(caught.value))
    assert len(offers) == 2
    for key, value in offers:
        maint_envs.load(INSPECTION, **{"interval": 0.1, key: float(value)})


def test_a_memoryless_part_is_replaced_at_its_limit_too():
    alive = np.exp(-np.arange(4) / 200)
    problem = lone_part({"distribution": "exponential", "scale": 200}, max_wear=3)
    assert solve(problem).cost == pytest.approx((70 + 50 * (1 - alive[3])) / alive[:3].sum())
