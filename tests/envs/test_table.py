import numpy as np
import pytest

import maint_envs
from maint_envs.core import index
from maint_envs.core.lookup import Inversion
from maint_envs.core.sampling import Sampler, simulator_of
from maint_envs.core.tabulation import table_if_fits, table_of, tabulate
from support import FIVE, FLEET, INSPECTION, SEVEN, TRANSPORT, TWO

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


def test_rows_are_numbered_alike_whether_few_or_many_could_occur():
    rows = np.random.default_rng(0).integers(30, size=(3, 4000, 3))
    direct, hashed = index.Index((30, 30, 30)), index.Index((10**6, 10**6, 10**6))
    for batch in rows:
        numbers = [each.add(batch, keep=lambda new: new[:, 0] > 2) for each in (direct, hashed)]
        assert np.array_equal(*numbers)
    assert np.array_equal(direct[:], hashed[:])
    assert hashed.find(np.array([[0, 0, 0], [99, 1, 1], [-1, 1, 1]])).tolist() == [-1, -1, -1]


def test_a_table_that_does_not_fit_is_none_until_the_limit_is_raised():
    dynamics = maint_envs.load(TRANSPORT, interval=1.37).dynamics
    maint_envs.set_limits(states=10)
    assert table_if_fits(dynamics) is None
    with pytest.raises(maint_envs.TooLargeError, match="the limit is 10 states"):
        table_of(dynamics)
    maint_envs.set_limits()
    assert table_if_fits(dynamics) is table_of(dynamics)
    assert table_if_fits(maint_envs.load(FLEET).dynamics) is None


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
