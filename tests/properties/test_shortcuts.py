"""The quick ways to take a step agree with the general ones."""

import numpy as np
import pytest

import maint_envs
from maint_envs.core import FiniteDynamics, Simulator, simulator_of
from properties.instances import build, instance
from structures import STRUCTURES, ageing_keys, random_keys, structure
from support import BOGIE, GROUPING, ordinary_problem

LARGE = "Maint/LargePlant-v0"


def with_counts(keys):
    return keys | {"components": {k: v | {"count": 2} for k, v in keys["components"].items()}}


SINGLES = {task: lambda task=task: maint_envs.load(task) for task in (*STRUCTURES, BOGIE, GROUPING)}
for seed in range(4):
    for seen in (False, True):
        extra = {"levels_seen": seen, "breakdown_cost": 70}
        SINGLES[f"ageless {seed} {seen}"] = lambda s=seed, e=extra: structure(
            **with_counts(random_keys(s, 3, **e))
        )
        SINGLES[f"ageing {seed} {seen}"] = lambda s=seed, seen=seen: structure(
            **ageing_keys(s, 3, levels_seen=seen)
        )
    for name in ("grouping, given", "grouping, drawn"):
        SINGLES[f"{name} {seed}"] = lambda name=name, seed=seed: build(instance(name, seed))


@pytest.mark.parametrize("name", SINGLES)
def test_one_system_steps_as_a_batch_does(name):
    dynamics = SINGLES[name]().dynamics
    simulator, space = simulator_of(dynamics), dynamics.choices.space()
    space.seed(0)
    state = simulator.reset(1, np.random.default_rng(0))[0]
    for step in range(120):
        action = dynamics.choices.plain(space.sample() * (step % 3 == 0))
        quick = simulator.step_one(state, action, np.random.default_rng(step))
        plain = Simulator.step_one(simulator, state, action, np.random.default_rng(step))
        assert (quick[1], *quick[3:5]) == (plain[1], *plain[3:5])
        assert list(map(type, quick[1:5])) == list(map(type, plain[1:5]))
        assert quick[2] == pytest.approx(plain[2], rel=1e-11, abs=1e-9)
        assert quick[5] == pytest.approx(plain[5], abs=1e-7) and np.array_equal(quick[6], plain[6])
        if plain[7]:
            assert np.append(*quick[7]) == pytest.approx(np.append(*plain[7]), abs=1e-9)
        if quick[0].dtype == float:
            assert quick[0] == pytest.approx(plain[0], abs=1e-11)
        state = simulator.reset(1, np.random.default_rng(step))[0] if quick[4] else quick[0]


PORTFOLIOS = {
    "large": lambda: maint_envs.load(LARGE),
    "independent": lambda: maint_envs.load(LARGE, failures="independent", reliability=0.6),
    "no threshold": lambda: maint_envs.load(LARGE, failures="independent", reliability=0),
    "first is bound": lambda: maint_envs.load(
        LARGE, **{"components.filter.cost": None, "components.filter.cost_with": {"fan": 5}}
    ),
    "equal costs": lambda: maint_envs.load(
        LARGE, **{f"components.{name}.cost": 20 for name in ("feeder", "fan", "burner", "gearbox")}
    ),
    "two parts": lambda: ordinary_problem(0, 2),
}


@pytest.mark.parametrize("name", PORTFOLIOS)
def test_masks_and_substitutes_of_portfolios_are_those_of_their_definition(name):
    dynamics, rng = PORTFOLIOS[name]().dynamics, np.random.default_rng(0)
    sampler = maint_envs.core.Sampler(dynamics)
    states = sampler.reset(1000, rng)
    for _ in range(12):
        actions = rng.integers(len(dynamics.action_names), size=1000) * (rng.random(1000) < 0.5)
        before, step = states, sampler.step(states, actions, rng)
        states = step.states
    masks = FiniteDynamics.mask(dynamics, before)
    assert np.array_equal(dynamics.mask(before), masks) and not masks.all()
    assert np.array_equal(dynamics.mask(before[:3]), masks[:3])
    assert np.array_equal(step.actions, maint_envs.core.carried_out(dynamics, masks, actions))
