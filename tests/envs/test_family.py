"""A family's file, its members, and its environments against those of the members themselves."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import maint_envs
from maint_envs import InputError, load
from maint_envs.problems import CUSTOM
from maint_envs.vector import MaintenanceVectorEnv
from small import small_bogie, small_fleet
from support import (
    COMPRESSOR,
    FAMILIES,
    GROUPING,
    PLAN,
    TWO,
    bus_engine_model,
    family,
    one_part,
    small_transport,
)

SCALE, COST = "components.part.lifetime.scale", "components.part.cost"
WHEELS = "components.wheels.lifetime.scale"
WEIBULL = {"distribution": "weibull", "shape": 3.0, "scale": 10.0}
PART = one_part(WEIBULL, reliability=0.6, setup_cost=0, failures="independent")


def parts(**keys):
    return family(PART, {SCALE: [6, 14], COST: [5, 30]}, **keys)


def values(member):
    part = member.components["part"]
    return part.lifetime.scale, part.cost


def test_the_ways_to_write_a_file_give_one_problem(tmp_path):
    small_transport().save(tmp_path / "parts" / "vehicle.toml")
    head = 'format = 2\nmodel = "family"\n'
    texts = [
        'problem = "Maint/Transport-v0"\nset.interval = 1.5\nset.reliability = 0.9\n'
        f'vary.setup_cost = [100, 800]\nvary."{WHEELS}" = [8, 12]\nvary.discount = [0.9, 0.8, 0.7]',
        'Problem = "parts/vehicle.toml"\nSeen = true\n[Vary]\nSetup_Cost = [100.0, 8e2]\n'
        f"{WHEELS.upper()} = [8, 12]\ndiscount = {{ one_of = [0.7, 0.8, 0.9] }}",
    ]
    problems = []
    for text in texts:
        (tmp_path / "family.toml").write_text(head + text)
        problems.append(load(tmp_path / "family.toml"))
    problems[0].save(tmp_path / "saved.toml")
    problems.append(load(tmp_path / "saved.toml"))
    assert problems[0] == problems[1] == problems[2]
    assert len({problem.digest() for problem in problems}) == 1
    assert problems[0].members() == problems[1].members()
    assert problems[0].observation_names[-3:] == ("setup_cost", WHEELS, "discount")


def test_an_override_reaches_a_range_and_the_base_problem():
    changed = load(parts(), **{f"vary.{SCALE}": [7, 8], "set.setup_cost": 3})
    assert list(changed.vary) == [SCALE, COST]
    assert all(7 <= values(each)[0] <= 8 and each.setup_cost == 3 for each in changed.members())
    assert changed.digest(as_task=True) != parts().digest(as_task=True)


@pytest.mark.parametrize(
    ("base", "vary", "cause"),
    [
        (TWO, {"max_steps": [5, 9]}, "same actions, but the member with max_steps = 5"),
        (TWO, {"episode_time": [50, 90]}, "same episode_time"),
        (PART, {"discount": [0.9, 1]}, "same criterion, but the member with discount = 1"),
        (PART, {COST: [-5, 20]}, f"the member with {COST} = -5 is refused"),
        (PART, {COST: [30, 5]}, r"write \[5, 30\]"),
        (PART, {COST: 5}, "give a range"),
        (PART, {COST: ["5", "9"]}, "only numbers vary"),
        (PART, {COST: {"low": 5, "high": 9}}, "give a range"),
        (PART, {COST: [1, 2, 2]}, "listed twice"),
        (PART, {"setup_costs": [1, 2]}, "Did you mean 'setup_cost'"),
        (PART, {"components.prat.cost": [1, 2]}, "Did you mean 'part'"),
        (PART, {"failures": [1, 2]}, "failures"),
        (PART, {"reliability": [0.5, 0.9999], SCALE: [4, 30]}, "reliability = 0.9999"),
        (TWO, {"levels": [7.5, 12]}, "levels"),
        (COMPRESSOR, {"setup_cost": [1, 2]}, "cannot have limits"),
        (GROUPING, {"crew_cost": [1, 2]}, "draws an instance"),
        (FAMILIES[1], {}, "a family itself"),
    ],
)
def test_a_family_that_cannot_be_is_refused_with_the_key(base, vary, cause):
    with pytest.raises(InputError, match=cause):
        family(base, vary)


def test_what_members_would_lose_is_refused():
    class Private(bus_engine_model()):
        model: str = "private-engine"
        _wear: float = 1.0

    changed = Private()
    changed._wear = 2.0
    with pytest.raises(InputError, match="keep all that defines it in its fields"):
        family(changed, {"bands": [5, 9]})
    with pytest.raises(InputError, match="it is drawn anyway"):
        load(parts(), **{f"set.{SCALE}": 3})


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bearing", "seal", "belt"])
def test_the_scale_holds_every_member_of_many_keys(name):
    base = load(PART, components={name: PART.components["part"].model_dump()})
    own = {"lifetime.scale": [5, 20], "lifetime.shape": [2, 5], "cost": [5, 20]}
    vary = {"components": {name: own}, "interval": [1, 2], "reliability": [0.3, 0.8]}
    problem = family(base, vary, test_members=60)
    for member in (*problem.members(), *problem.members("beyond")):
        assert problem.observe(member, np.ones(2)).max() <= 1


def test_members_beyond_do_not_squeeze_the_others_ages():
    problem = family(load(PART, reliability=0), {"components.part.lifetime.shape": [1.5, 4]})
    oldest = problem.observe(problem.member({"components.part.lifetime.shape": 1.5}), np.ones(2))
    assert oldest[0] > 0.6 and problem.members("beyond")


def test_members_beyond_keep_clear_of_0_and_of_what_the_model_refuses():
    class Risky(bus_engine_model()):
        model: str = "risky-engine"
        risk: float = 0.5

        def chance(self, afterstates, draw):
            states, worn = draw(afterstates, [1 - self.risk, self.risk])
            return np.minimum(states + worn[:, None], self.bands - 1)

    vary = {"risk": [0.5, 0.95], "bands": [2, 17], "replacement_cost": [100, 1e6]}
    beyond = family(Risky(), vary, test_members=16).members("beyond")
    assert len(beyond) == 16 and 0.95 < max(each.risk for each in beyond) <= 1
    assert all(each.replacement_cost >= 50 for each in beyond)


def test_slips_in_a_file_are_named(tmp_path):
    (tmp_path / "self.toml").write_text('format = 2\nmodel = "family"\nproblem = "self.toml"')
    with pytest.raises(InputError, match="a family itself"):
        load(tmp_path / "self.toml")
    with pytest.raises(InputError, match=r"write `set\.interval`"):
        gym.make(FAMILIES[1], interval=2)


def test_members_with_other_observation_entries_are_refused():
    class Staged(bus_engine_model()):
        model: str = "staged-engine"
        stages: int = 1

        def columns(self):
            return {f"band of {self.stages}": self.bands}

    with pytest.raises(InputError, match=r"same observation entries.*stages = 1"):
        family(Staged(), {"stages": [1, 3]})


def test_fixed_members_are_apart_and_follow_from_the_contents():
    test, tune, beyond = (list(map(values, parts().members(w))) for w in ("test", "tune", "beyond"))
    assert len({*test, *tune, *beyond}) == 18
    assert all(6 <= scale <= 14 and 5 <= cost <= 30 for scale, cost in test + tune)
    assert all((6 <= scale <= 14) != (5 <= cost <= 30) for scale, cost in beyond)
    assert sorted(int((scale - 6) / 8 * 6) for scale, _ in test) == list(range(6))
    reordered = family(PART, {COST: [5, 30], SCALE: [6, 14]}, seen=False, pool=5)
    assert list(map(values, reordered.members())) == test


@pytest.mark.parametrize("which", ["test", "tune"])
def test_a_family_of_short_lists_has_as_many_members_as_asked_for(which):
    vary = {SCALE: [8, 10, 12], COST: [5, 9, 14, 20], "setup_cost": [0, 1, 2, 3]}
    vary |= {"components.part.lifetime.shape": [2, 3, 4], "reliability": [0.5, 0.6, 0.7]}

    def members(count):
        return [each.digest() for each in family(PART, vary, test_members=count).members(which)]

    set_aside = set(members(1000))  # more than the family has, so all are looked at
    for count in (1, 32, len(set_aside), len(set_aside) + 1):
        fixed = members(count)
        assert len(fixed) == len({*fixed} & set_aside) == min(count, len(set_aside))


def test_no_episode_draws_a_fixed_member_unless_there_are_hardly_any_others():
    problem = family(bus_engine_model()(), {"bands": [10, 149]}, pool=200)
    single = gym.make(CUSTOM, path=problem, details=True)
    drawn = {single.reset(seed=seed)[1]["member"]["bands"] for seed in range(20)}
    info = MaintenanceVectorEnv(problem, num_envs=2000, details=True).reset(seed=0)[1]
    assert drawn <= (pool := set(info["member"]["bands"])) and len(pool) > 80
    for keys in ({}, {"test_members": 3}, {"test_members": 99}, {"vary.bands": [5, 160]}):
        changed = load(problem, **keys)
        test, tune = ({each.bands for each in changed.members(w)} for w in ("test", "tune"))
        assert test and tune and not (test & tune or (test | tune) & pool)

    few = family(PART, {COST: [5, 10, 20]})
    assert [values(each)[1] for each in few.members()] == [5, 10, 20] and not few.members("beyond")


@pytest.mark.parametrize("is_vector", [False, True])
def test_each_episode_of_a_lone_system_draws_anew_and_uniformly(is_vector):
    env = MaintenanceVectorEnv(parts()) if is_vector else gym.make(CUSTOM, path=parts())
    env.reset(seed=0)
    options = {"reset_mask": np.ones(1, bool)} if is_vector else None
    drawn = parts().decode(np.vstack([env.reset(options=options)[0] for _ in range(150)]))
    assert len(set(zip(drawn[SCALE], drawn[COST], strict=True))) == 150
    assert stats.kstest(drawn[SCALE], stats.uniform(6, 8).cdf).pvalue > 0.01
    assert stats.kstest(drawn[COST], stats.uniform(5, 25).cdf).pvalue > 0.01


def test_a_copy_keeps_its_member_for_an_episode():
    envs = MaintenanceVectorEnv(parts(), num_envs=200, max_episode_steps=3)
    seen = [envs.reset(seed=0)[0], *(envs.step(np.zeros(200, int))[0] for _ in range(4))]
    drawn = np.array(seen)[..., -2:]
    assert len(np.unique(drawn[0], axis=0)) == 24
    assert (drawn[:4] == drawn[0]).all() and (drawn[4] != drawn[0]).mean() > 0.8


def test_an_age_looks_the_same_in_every_member():
    problem, hidden = parts(), parts(seen=False)
    env = gym.make(CUSTOM, path=hidden)
    members = (*problem.members(), *problem.members("beyond"))
    firsts = np.array([env.reset(seed=1, options={"member": each})[0] for each in members])
    assert len({each.dynamics.view.scale[0] for each in members}) > 3
    assert firsts.shape[1] == 2 and (firsts == firsts[0]).all()
    for member in members:
        oldest = {"part age": member.dynamics.view.scale[0]}
        shown = problem.observe(member, member.encode(oldest))
        drawn = dict(zip((SCALE, COST), values(member), strict=True))
        assert problem.decode(shown) == oldest | {"part failed": 0} | drawn
        assert problem.dynamics.view.space().contains(shown)


@pytest.mark.parametrize("in_table", [True, False])
def test_each_copy_fails_and_pays_as_its_own_member(in_table, monkeypatch):
    if not in_table:
        monkeypatch.setattr("maint_envs.models.family.dynamics.MOST_BYTES", 0)
    problem = family(
        PART, {SCALE: [3, 6], COST: [5, 30], "discount": [0.5, 0.9]}, pool=4 + in_table
    )
    envs = MaintenanceVectorEnv(problem, num_envs=20_000, details=True)
    envs.reset(seed=0)
    replace = np.ones(20_000, int)
    before = problem.decode(envs.step(replace)[0])
    _, rewards, *_, info = envs.step(replace)
    assert -rewards == pytest.approx(before[COST] + 50 * before["part failed"])
    assert info["discount"] == pytest.approx(before["discount"])
    assert (info["member"][SCALE] == before[SCALE]).all()
    assert (info["failures"]["part"] == before["part failed"]).all()
    for scale in np.unique(before[SCALE]):
        failed = before["part failed"][before[SCALE] == scale]
        chance = stats.weibull_min(3, scale=scale).cdf(1)
        assert stats.binomtest(int(failed.sum()), len(failed), chance).pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("base", "vary"),
    [
        (small_transport, {"interval": [1.2, 1.6], WHEELS: [8, 12]}),
        (small_bogie, {"interval": [15, 25], "max_downs": [4, 8]}),
        (small_fleet, {"surcharge": [1, 90], "vehicles.van.problem.interval": [0.8, 1.5]}),
        (lambda: load(TWO), {"components.first.threshold": [1.5, 3], "levels": [8, 14]}),
        (lambda: load(PLAN, **{"planning.max_days": 40}), {"component.level": [2, 6]}),
        (lambda: bus_engine_model()(), {"bands": [30, 90], "replacement_cost": [5, 15]}),
        (
            lambda: maint_envs.from_arrays([np.eye(2)[::-1]], [[1], [2]], discount=0.9),
            {"discount": [0.5, 0.9]},
        ),
    ],
    ids=["replacement", "program", "fleet", "two-component", "plan-or-postpone", "own", "arrays"],
)
def test_a_picked_member_runs_as_it_does_alone(base, vary, tmp_path):
    family(base(), vary).save(tmp_path / "family.toml")
    problem = load(tmp_path / "family.toml")
    for member in (problem.members()[0], problem.members("beyond")[1]):
        options = {"num_envs": 16, "max_episode_steps": 20, "details": True, "render_mode": "ansi"}
        picked, alone = (MaintenanceVectorEnv(each, **options) for each in (problem, member))
        picked.reset(seed=0, options={"member": member})
        alone.reset(seed=0)
        alone.action_space.seed(0)
        for _ in range(50):
            actions = alone.action_space.sample()
            (shown, *ours, info), (own, *theirs, own_info) = (
                picked.step(actions),
                alone.step(actions),
            )
            assert np.array(ours) == pytest.approx(np.array(theirs))
            np.testing.assert_equal({key: info[key] for key in own_info}, own_info)
            assert picked.observation_space.contains(shown)
            for name, column in member.decode(own).items():
                assert problem.decode(shown)[name] == pytest.approx(column, rel=1e-4, abs=1e-5)
        assert picked.render() == alone.render()


def test_each_copy_of_a_system_with_parts_pays_as_its_own_member():
    problem = family(small_bogie(), {"down_cost": [1000, 9000], "interval": [15, 25]})
    envs = MaintenanceVectorEnv(problem, num_envs=300, details=True)
    drawn = problem.decode(envs.reset(seed=0)[0])
    for _ in range(5):
        _, rewards, *_, info = envs.step(envs.action_space.sample())
        assert (info["shared_cost"] == drawn["down_cost"]).all()
        assert (info["duration"] == drawn["interval"]).all()
        assert -rewards == pytest.approx(sum(info["split"].values()))


def test_picked_members_last_until_the_next_reset_of_all():
    problem = parts()
    envs = MaintenanceVectorEnv(problem, num_envs=3, max_episode_steps=2)
    picks = [{COST: 7.25}, problem.members()[0], {"components": {"part": {"cost": 40}}}]
    first = envs.reset(seed=0, options={"member": picks})[0]
    assert problem.decode(first)[COST].tolist() == [7.25, values(picks[1])[1], 40]
    assert problem.decode(first)[SCALE][0] == 10
    envs.reset(options={"reset_mask": np.array([True, False, True])})
    copy = pickle.loads(pickle.dumps(envs))
    for _ in range(7):
        later = envs.step(np.zeros(3, int))[0]
        assert (later[:, -2:] == first[:, -2:]).all()
        assert (copy.step(np.zeros(3, int))[0] == later).all()
    assert (envs.reset()[0][:, -2:] != first[:, -2:]).any(axis=1).all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"member": {COST: 99}}, "must be a number from 2.5 to 42.5"),
        ({"member": {"setup_cost": 1}}, "unknown varied key"),
        ({"member": load(PART, setup_cost=1)}, "differs from the family"),
        ({"member": 3}, "give one of `members"),
        ({"member": [{}, {}, {}]}, "one for each of the 2 copies"),
        ({"member": {}, "reset_mask": np.ones(2, bool)}, "leave out reset_mask"),
        ({"member": {}, "state": {"part age": 1}}, "not both"),
        ({"state": {"part age": 1}}, f"needs a value for: {SCALE}"),
    ],
)
def test_a_wrong_pick_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        MaintenanceVectorEnv(parts(), num_envs=2).reset(options=options)


def test_a_state_names_its_member():
    envs = MaintenanceVectorEnv(parts(), num_envs=2)
    envs.reset(seed=0)
    state = {"part failed": 1, SCALE: 7, COST: 12.5}
    envs.reset(options={"state": state, "reset_mask": np.array([False, True])})
    assert envs.step(np.ones(2, int))[1][1] == -62.5


def test_every_agent_of_a_team_sees_the_drawn_values():
    env = maint_envs.parallel_env(family(small_bogie(), {"down_cost": [1000, 9000]}))
    observations, _ = env.reset(seed=0, options={"member": {"down_cost": 2000}})
    assert {names[-1] for names in env.observation_names.values()} == {"down_cost"}
    infos = env.step(dict.fromkeys(observations, 0))[-1]
    assert infos["part_0"]["shared_cost"] == 2000
