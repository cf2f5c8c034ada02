"""Agents, commands and reports on a family."""

import csv
import json
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from maint_agents import load_policy, train
from maint_baselines import score
from maint_envs import InputError, load
from maint_experiments.cli import app
from maint_experiments.report import results
from small import small_bogie
from support import EXAMPLES, family, one_part

SCALE, FAILURE = "components.part.lifetime.scale", "components.part.failure_cost"
PART = one_part({"distribution": "weibull", "shape": 3.0, "scale": 10.0}, reliability=0.5)
BRIEF = {"steps": 512, "envs": 16}
pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("forget_own_code")]


def parts(**keys):
    return family(PART, {SCALE: [6, 14], FAILURE: [20, 900]}, test_members=4, **keys)


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    parts().save("parts.toml")


def maint(line):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def assert_same_on_each_member(problem, policy, folder):
    policy.save(folder)
    result = score(problem, load_policy(problem, folder))
    members = (*problem.members(), *problem.members("beyond"))
    for member, own in zip(members, (*result.members, *result.beyond.members), strict=True):
        assert score(member, policy).gap == own.gap
        assert score(member, load_policy(member, folder)).gap == own.gap


@pytest.mark.parametrize(("agent", "seen"), [("maskable-ppo", True), ("a2c", False), ("dqn", True)])
def test_a_policy_of_the_family_scores_the_same_on_a_member_alone(agent, seen, tmp_path):
    problem = parts(seen=seen)
    assert_same_on_each_member(problem, train(problem, agent, **BRIEF), tmp_path)


@pytest.mark.parametrize("agent", ["maskable-ppo", "q-learning"])
def test_so_does_a_policy_of_one_problem(agent, tmp_path):
    assert_same_on_each_member(parts(), train(PART, agent, **BRIEF), tmp_path)


def test_so_does_a_policy_for_parts(tmp_path):
    problem = family(small_bogie(), {"down_cost": [10, 90]}, test_members=2, pool=2)
    assert_same_on_each_member(problem, train(problem, "shared-ppo", **BRIEF), tmp_path)


def test_only_a_policy_that_learnt_with_several_caps_may_meet_several(tmp_path):
    capped = load(PART, reliability=0, **{"components.part.age_cap": 9})
    problem = family(capped, {"components.part.age_cap": [3, 9]}, test_members=2)
    with pytest.raises(InputError, match="members that stop at other values"):
        score(problem, train(capped, **BRIEF))
    assert_same_on_each_member(problem, train(problem, **BRIEF), tmp_path)


def test_likewise_with_several_intervals_of_a_program(tmp_path):
    problem = family(small_bogie(), {"interval": [15, 25]}, test_members=2, pool=2, seen=False)
    with pytest.raises(InputError, match=r"interval 20.*has several"):
        score(problem, train(small_bogie(), "shared-ppo", **BRIEF))
    assert_same_on_each_member(problem, train(problem, "shared-ppo", **BRIEF), tmp_path)


def test_a_policy_is_not_told_values_that_a_family_hides():
    with pytest.raises(InputError, match=f"learnt on observations that show {SCALE}"):
        score(parts(seen=False), train(parts(), **BRIEF))


def test_the_commands_report_inside_and_beyond_apart(tmp_path):
    central = score(parts(), "central")
    assert "members" in maint("solve parts.toml --out solved")
    assert {row[SCALE] for row in rows(tmp_path / "solved/policy.csv")} == {
        str(member.drawn[SCALE]) for member in central.members
    }
    assert len(rows(tmp_path / "solved/members.csv")) == 8
    train(PART, **BRIEF).save("saved")
    assert "mean gap" in maint("score parts.toml --policy saved")
    assert "beyond the ranges" in maint("score parts.toml --policy central --out scored")
    listed = rows(tmp_path / "scored/members.csv")
    assert [float(row["gap"]) for row in listed] == [
        member.gap for member in (*central.members, *central.beyond.members)
    ]
    scores = json.loads(maint("bench parts.toml --steps 512 --setting envs=16 --out run --json"))
    (entry,) = (each for each in scores if each["policy"] == "central")
    assert (entry["gap"], entry["beyond"]["gap"]) == (central.gap, central.beyond.gap)
    assert (tmp_path / "run/policy.png").exists() and (tmp_path / "solved/policy.png").exists()
    (row,) = (each for each in results.read("run").rows if each.policy == "central")
    assert (row.gap, row.worst, row.beyond) == (central.gap, central.worst, central.beyond.gap)


def test_a_study_of_a_user_s_model_is_reported_without_its_code(tmp_path):
    (tmp_path / "buses.toml").write_text(
        'format = 2\nmodel = "family"\ntest_members = 4\npool = 4\n'
        "vary.replacement_cost = [1, 9]\n"
        'problem = { model = "bus-engine", bands = 20, upkeep_cost = 0.1 }'
    )
    (tmp_path / "study.toml").write_text(
        'format = 1\nproblems = ["buses.toml", { problem = "buses.toml", set.seen = false }]\n'
        'baselines = ["central", "minimal"]\nseeds = 1\ncheckpoints = 2\n'
        'agents = [{ agent = "a2c", set = { steps = 256, envs = 8 } }]'
    )
    maint(f"run study.toml --model {EXAMPLES / 'bus_engine.py'} --out study --workers 1")
    assert "Families" in maint("report study --out report")
    members, read = rows(tmp_path / "report/members.csv"), results.read("study").rows
    assert len(read) == 6 and results.read("report/results.csv").rows == read
    for row in read:
        own = [each for each in members if (each["task"], each["policy"]) == (row.task, row.policy)]
        gaps = [float(each["gap"]) for each in own if each["beyond"] == "False"]
        assert (row.gap, row.worst) == pytest.approx((np.mean(gaps), max(gaps)))
    assert len(list((tmp_path / "report").glob("members-*.png"))) == 2
    assert "Flag unseen" in (tmp_path / "report/report.html").read_text(encoding="utf-8")
    assert load("buses.toml").digest() == read[0].problem_id
