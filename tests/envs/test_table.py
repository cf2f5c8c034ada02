import numpy as np
import pytest

import maint_envs
from maint_envs import index
from maint_envs.finite import FiniteDynamics
from maint_envs.table import tabulate
from support import TRANSPORT, small_transport

FINITE = [t for t in maint_envs.TASKS if isinstance(maint_envs.load(t).dynamics, FiniteDynamics)]


@pytest.mark.parametrize("task", FINITE)
def test_the_fast_simulator_follows_the_model_seed_for_seed(task):
    model = maint_envs.load(task).dynamics
    paths = []
    for simulator in (model, model.simulator):
        rng = np.random.default_rng(0)
        states, path = simulator.reset(100, rng), []
        for _ in range(60):
            actions = rng.integers(len(model.action_names), size=100) * (rng.random(100) < 0.2)
            states, *rest = simulator.step(states, actions, rng)
            path += [
                simulator.unpack(states),
                simulator.observe(states),
                simulator.mask(states),
                *rest,
            ]
        paths.append(path)
    assert all(np.array_equal(*pair) for pair in zip(*paths, strict=True))


@pytest.mark.parametrize("task", FINITE)
def test_the_table_agrees_with_the_model(task):
    model = maint_envs.load(task).dynamics
    table = model.table
    numbers = np.random.default_rng(0).integers(len(table.states), size=2000)
    rows = table.states[numbers]
    assert np.array_equal(table.mask(numbers), model.mask(rows))
    which, actions = np.nonzero(model.mask(rows))
    targets = table.afterstates[table.target(numbers[which], actions)]
    assert np.array_equal(targets, model.act(rows[which], actions))
    assert np.allclose(
        table.price(numbers[which], actions), model.price(rows[which], actions).sum(1)
    )
    assert np.allclose(table.chance @ np.ones(len(table.states)), 1, rtol=0, atol=1e-14)


def test_binary_search_numbers_states_as_the_direct_table_does(monkeypatch):
    dynamics = small_transport().dynamics
    direct = tabulate(dynamics)
    monkeypatch.setattr(index, "_MAX_SLOTS", 0)
    searched = tabulate(dynamics)
    assert np.array_equal(direct.states[:], searched.states[:])
    assert np.array_equal(direct.targets, searched.targets)
    assert searched.states.find(np.array([[0, 0, 0, 0, 0], [99, 1, 1, 1, 0]])).tolist() == [-1, -1]


def test_enumeration_stops_at_the_limit():
    with pytest.raises(maint_envs.TooLargeError, match="1,000 states"):
        tabulate(maint_envs.load(TRANSPORT).dynamics, max_states=1000)
