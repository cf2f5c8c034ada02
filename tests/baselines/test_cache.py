"""Stored oracles: the same as solving anew, never stale, and harmless when the folder fails."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import maint_envs
from maint_baselines import cache, registry, score, solve, stored
from maint_baselines.models.structure import StructureBaselines
from maint_envs.core import table_of
from properties.instances import INSTANCES, Pump, build, instance
from structures import FOUR, first_components, random_keys, structure
from support import PUMP, small_transport

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:no policy costs less")]
KEYS = [f"{number:064x}" for number in range(4)]
FREE = {"fleet": 3e5, "replacement": 1e5, "arrays": 599}  # bytes; too few for an exact solution


@pytest.fixture(autouse=True)
def every_solve_is_slow(monkeypatch):
    monkeypatch.setattr(stored, "SLOW", 0)
    yield
    maint_envs.set_limits()
    registry._oracles.clear()


def anew(problem, **options):
    """As another process would."""
    registry._oracles.clear()
    return solve(problem, **options)


def larger_fleet():
    keys = instance("fleet", 0)
    keys["vehicles"]["my type 0"]["count"] = 12
    return build(keys)


def unreachable_state():
    return maint_envs.from_arrays([np.eye(3), np.eye(3)[[1, 0, 0]]], [[2, 3], [1, 5], [9, 1]])


PROBLEMS = {name: lambda name=name: build(instance(name, 0)) for name in INSTANCES}
PROBLEMS |= {
    "larger fleet": larger_fleet,
    "unreachable state": unreachable_state,
    "raw readings": lambda: maint_envs.load(PROBLEMS["inspection"](), observation="readings"),
    "grid": lambda: first_components(FOUR, 1, observation="readings"),
    "each alone": lambda: structure(
        components={f"c{n}": random_keys(0)["components"]["part 0"] for n in range(10)},
        outage_cost=200,
        horizon=5,
    ),
}
del PROBLEMS["program with a target"]  # it has no scores


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", PROBLEMS)
def test_every_model_s_solution_comes_back_whole(name):
    problem = PROBLEMS[name]()
    first, first_score = anew(problem), score(problem, "optimal", episodes=20)
    second, second_score = anew(problem), score(problem, "optimal", episodes=20)
    assert second.stored and not first.stored
    for field in vars(first).keys() - {"policy", "stored", "seconds"}:
        np.testing.assert_equal(getattr(second, field), getattr(first, field), field)
    assert type(second.policy) is type(first.policy) and second_score == first_score


def test_a_quick_solution_leaves_nothing(cache_folder, monkeypatch):
    monkeypatch.setattr(stored, "SLOW", 1e9)
    anew(small_transport())
    assert not list(cache_folder.iterdir())


def test_other_keys_options_limits_or_code_are_solved_anew(monkeypatch):
    anew(small_transport())
    assert not anew(small_transport(setup_cost=1)).stored
    assert not anew(small_transport(), method="value-iteration").stored
    assert not anew(small_transport(), tolerance=1e-4).stored
    maint_envs.set_limits(effort=2)
    assert not anew(small_transport()).stored
    maint_envs.set_limits()
    assert anew(small_transport()).stored
    monkeypatch.setattr(stored, "VERSION", "next")
    assert not anew(small_transport()).stored


def test_a_user_s_changed_code_is_never_served_stale(monkeypatch):
    problem, price = PROBLEMS["a user's model"](), Pump.price
    before = anew(problem)
    monkeypatch.setattr(Pump, "price", lambda *arguments: 2 * price(*arguments))
    maint_envs.custom._shared.cache_clear()
    after = anew(problem)
    maint_envs.custom._shared.cache_clear()
    assert not after.stored and after.cost == pytest.approx(2 * before.cost)


def test_a_bracket_is_kept_unless_a_shortage_of_memory_cut_it_short(monkeypatch):
    monkeypatch.setattr(StructureBaselines, "may_be_beaten", lambda *_: False)  # to save time
    monkeypatch.setattr("maint_baselines.models.structure.reference.WIDTH", 5e-3)  # likewise
    problem = first_components(FOUR, 2)
    for free, is_kept in ((2e3, False), (1e9, True)):
        monkeypatch.setattr(maint_envs.limits, "memory", lambda free=free: free)
        assert not anew(problem, tolerance=0.001).stored
        monkeypatch.setattr(maint_envs.limits, "memory", lambda free=free: free + 1)
        assert anew(problem, tolerance=0.001).stored == is_kept


def small_fleet():
    vehicle = {"problem": small_transport(interval=2).model_dump(exclude_none=True), "count": 2}
    return maint_envs.load("Maint/Fleet-v0", bays=1, surcharge=777, vehicles={"van": vehicle})


def several_classes():
    """Its table is there, but not the room to solve it class by class."""
    problem = maint_envs.from_arrays([[[0, 0.1, 0.9], [0, 1, 0], [0, 0, 1]]], [[0], [10], [777]])
    table_of(problem.dynamics)
    return problem


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "make",
    [
        small_fleet,
        lambda: maint_envs.load(PUMP, reliability=0, setup_cost=777),
        several_classes,
    ],
    ids=["fleet", "replacement", "several classes"],
)
def test_a_bound_for_want_of_memory_lasts_only_as_long_as_the_shortage(make, monkeypatch):
    problem = make()
    with monkeypatch.context() as patch:
        patch.setattr(maint_envs.limits, "memory", lambda: FREE[problem.model])
        weak = solve(problem)
        assert weak.upper > 1.0001 * weak.lower
        assert (
            registry.oracle_of(problem).solution.policy is weak.policy
        )  # not solved at each score
    result, exact = score(problem, "optimal"), anew(problem)
    assert result.exact and result.gap == pytest.approx(0, abs=1e-8) and weak.lower < result.lower
    assert exact.stored and exact.cost == pytest.approx(result.cost)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_bound_within_a_limit_is_stored_and_ends_with_that_limit():
    problem = maint_envs.load(PUMP, reliability=0, setup_cost=778)
    maint_envs.set_limits(gigabytes=1e-4)
    assert not solve(problem).close and anew(problem).stored
    maint_envs.set_limits()
    assert score(problem, "optimal").gap == pytest.approx(0, abs=1e-8)


def test_a_damaged_file_is_solved_again_and_mended(cache_folder):
    problem = unreachable_state()
    cost, (file,) = anew(problem).cost, cache_folder.iterdir()
    whole = file.read_bytes()
    flipped = (
        whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :] for at in range(0, len(whole), 7)
    )
    for damaged in (b"", whole[: len(whole) // 2], bytes(len(whole)), *flipped):
        file.write_bytes(damaged)
        solution = anew(problem)
        assert solution.cost == cost and solution.values.shape == (3,)
        assert solution.policy.actions.tolist() == [1, 0, 1]
    file.write_bytes(b"")
    assert [anew(problem).stored for _ in range(2)] == [False, True]


def test_a_pickle_is_not_loaded(cache_folder, tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "sprung",)

    cache_folder.mkdir()
    np.savez(cache_folder / f"{KEYS[0]}.npz", header=np.array([Trap()]))
    assert cache.read(KEYS[0]) is None and not (tmp_path / "sprung").exists()


def test_an_unusable_folder_costs_only_a_warning(cache_folder):
    cache_folder.write_text("a file is in the way")
    with pytest.warns(UserWarning, match="not stored in .*MAINT_CACHE"):
        assert not anew(small_transport()).stored


def test_the_least_recently_used_go_first_and_nothing_foreign(cache_folder):
    maint_envs.set_limits(cache_gigabytes=2.6e-4)
    cache_folder.mkdir()
    (cache_folder / "mine.npz").write_bytes(bytes(10**6))
    for age, key in enumerate(KEYS[:3]):
        cache.write(key, {"values": np.zeros(10_000)})
        os.utime(cache_folder / f"{key}.npz", (age, age))
    assert cache.read(KEYS[0])
    cache.write(KEYS[3], {"values": np.zeros(10_000)})
    assert {file.stem for file in cache_folder.iterdir()} == {"mine", KEYS[0], KEYS[2], KEYS[3]}
    with pytest.raises(OSError, match="cache_gigabytes=N"):
        cache.write(KEYS[1], {"values": np.zeros(100_000)})


def test_a_limit_of_zero_turns_it_off(cache_folder):
    maint_envs.set_limits(cache_gigabytes=0)
    assert not anew(small_transport()).stored and not cache_folder.exists()


def test_of_processes_that_start_together_one_solves():
    code = """
import time, maint_envs, maint_baselines
from maint_baselines import stored
from maint_baselines.baselines import Baselines
stored.SLOW, solve = 0, Baselines.solve
Baselines.solve = lambda *arguments: time.sleep(2) or solve(*arguments)
print(maint_baselines.solve(maint_envs.load("Maint/FiveComponent-v0")).stored)
"""
    started = [
        subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) for _ in range(3)
    ]
    assert sorted(each.communicate()[0].strip() for each in started) == [b"False", b"True", b"True"]


def test_a_program_s_components_are_stored_apart_from_it_and_from_each_other():
    problem = maint_envs.load("Maint/Bogie-v0")
    by_renewal = anew(problem).cost
    result = score(problem, "minimal")
    explained = result.regret and result.regret.total  # this solves each component alone
    assert anew(problem, method="policy-iteration").cost == pytest.approx(by_renewal, rel=1e-7)
    assert explained == pytest.approx(result.cost - by_renewal, rel=1e-6)
