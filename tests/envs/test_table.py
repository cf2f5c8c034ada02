import numpy as np
import pytest

import maint_envs
from maint_envs.core import index
from maint_envs.core.lookup import Inversion
from maint_envs.core.sampling import Sampler, simulator_of
from maint_envs.core.tabulation import table_of, tabulate
from support import FIVE, INSPECTION, SEVEN, TRANSPORT, TWO, small_transport

FINITE = [FIVE, SEVEN, TRANSPORT, INSPECTION, TWO]


@pytest.mark.parametrize("task", FINITE)
@pytest.mark.slow
def test_sampling_the_model_or_its_lookup_follows_the_listed_outcomes(task):
    model = maint_envs.load(task).dynamics
    rng, table, count = np.random.default_rng(0), tabulate(model), 40_000
    for state in rng.integers(len(table.states), size=4):
        states = np.full(count, state)
        actions = np.full(count, rng.choice(np.flatnonzero(table.mask(states[:1])[0])))
        expected = count * table.chance[table.target(states[:1], actions[:1])].toarray()[0]
        for simulator, start in (
            (Sampler(model), table.states[states]),
            (simulator_of(model), states),
        ):
            reached = simulator.unpack(simulator.step(start, actions, rng).states)
            met = np.bincount(table.states.find(reached), minlength=len(expected))
            assert (np.abs(met - expected) <= 5 * np.sqrt(expected) + 3 * (expected > 0)).all()


@pytest.mark.parametrize("task", [FIVE, SEVEN, TRANSPORT])
def test_the_fast_simulator_follows_the_model_seed_for_seed(task):
    model = maint_envs.load(task).dynamics
    paths = []
    for simulator in (Sampler(model), simulator_of(model)):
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
    table = table_of(model)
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


def test_hashing_numbers_states_as_the_direct_table_does(monkeypatch):
    dynamics = small_transport().dynamics
    direct = tabulate(dynamics)
    monkeypatch.setattr(index, "_SMALL", 0)
    monkeypatch.setattr(index, "_SPARSE", 0)
    searched = tabulate(dynamics)
    assert np.array_equal(direct.states[:], searched.states[:])
    assert np.array_equal(direct.targets, searched.targets)
    assert searched.states.find(np.array([[0, 0, 0, 0, 0], [99, 1, 1, 1, 0]])).tolist() == [-1, -1]


def test_enumeration_stops_at_the_limit():
    with pytest.raises(maint_envs.TooLargeError, match="1,000 states"):
        tabulate(maint_envs.load(TRANSPORT).dynamics, max_states=1000)


def test_an_index_keeps_its_numbers_as_it_grows():
    rng, found, known = np.random.default_rng(0), index.Index((200, 200, 200)), {}
    for size in (10, 3000, 50_000, 300_000):
        rows = rng.integers(200, size=(size, 3))
        for row, number in zip(map(bytes, rows), found.add(rows), strict=True):
            assert known.setdefault(row, number) == number
    assert sorted(known.values()) == list(range(len(found)))
    assert np.array_equal(found.find(found[:]), np.arange(len(found)))


def test_inversion_against_a_search_of_each_row():
    rng = np.random.default_rng(0)
    counts = rng.integers(1, 9, size=50)
    weights = [rng.exponential(size=count) ** 8 for count in counts]
    shares = [own / own.sum() for own in weights]
    chance = Inversion(counts, np.concatenate(shares), np.concatenate([*map(np.arange, counts)]))
    rows = rng.integers(50, size=20_000)
    points = np.random.default_rng(1).random(len(rows))
    expected = [(shares[r].cumsum() <= point).sum() for r, point in zip(rows, points, strict=True)]
    assert chance.draw(rows, np.random.default_rng(1)).tolist() == expected
