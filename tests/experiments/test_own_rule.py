"""`maint score` with a user's rule or parameters, and the files that it writes."""

import csv
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import maint_envs
from maint_baselines import export, make_policy, score
from maint_baselines.registry import baselines_of, oracle_of
from maint_envs import InputError
from maint_experiments.cli import app
from support import (
    BOGIE,
    FLEET,
    GROUPING,
    INSPECTION,
    PLAN,
    TRANSPORT,
    TWO,
    one_part,
    small_transport,
)

RULES = """
import numpy as np
import maint_envs

shipped = maint_envs.load("Maint/Transport-v0")
rng = np.random.default_rng(0)


def today(problem, age=4.5):
    def policy(observations, masks):
        return np.where(problem.decode(observations)["wheels age"] >= age, 15, 0)

    return policy


def with_its_own_problem(observations, masks):
    return np.where(shipped.decode(observations)["wheels age"] >= 4.5, 15, 0)


def forgets_to_return(problem):
    pass


def tosses_coins(observations, masks):
    return 15 * rng.integers(2, size=len(masks))


def knows_new_systems_only(problem):
    def policy(observations, masks):
        ages = problem.decode(observations)["wheels age"]
        return np.array([{0: 15, 1.5: 15}[age] for age in ages])

    return policy
"""


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "small.toml").write_text(small_transport().to_toml())
    (tmp_path / "shop_rules.py").write_text(RULES)
    yield
    sys.modules.pop("shop_rules", None)


def maint(line, code=0):
    result = CliRunner().invoke(app, ["score", *line.split()], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def document(line):
    return json.loads(maint(f"{line} --json").stdout)


def rows(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def overhaul_cost(problem, age):
    """Of renewing everything once the wheels are this old, by summing the discounted series."""
    arrays = export(problem)
    wanted = np.where(arrays.state_labels["wheels age"] >= age - 1e-9, 15, 0)[arrays.state]
    # The wanted action where it is allowed, and else the cheapest.
    order = np.lexsort((arrays.action, arrays.cost, arrays.action != wanted, arrays.state))
    chosen = order[np.unique(arrays.state[order], return_index=True)[1]]
    moves = arrays.step_discount[0] * arrays.transition[chosen]
    reached = arrays.start > 0
    while (grown := reached | (reached @ moves > 0)).sum() > reached.sum():
        reached = grown
    inflow, occupancy, total = moves[reached][:, reached].T.tocsr(), arrays.start[reached], 0
    costs = arrays.cost[chosen][reached]
    while occupancy.sum() > 1e-11:
        total, occupancy = total + occupancy @ costs, inflow @ occupancy
    return total


@pytest.mark.slow
def test_a_function_of_the_problem_decodes_with_the_overridden_scale():
    problem = maint_envs.load(TRANSPORT, reliability=0.85)
    right = maint(f"{TRANSPORT} --set reliability=0.85 --policy shop_rules:today --json")
    assert json.loads(right.stdout)["cost"] == pytest.approx(overhaul_cost(problem, 4.5), rel=1e-9)
    assert "Warning" not in right.stderr

    stale = f"{TRANSPORT} --policy shop_rules:with_its_own_problem --json"
    wrong = maint(f"{stale} --set reliability=0.85", code=2)
    assert "on the scale of a problem of its own" in wrong.stderr
    assert "Warning" not in maint(f"{stale} --set setup_cost=1").stderr


def test_settings_reach_a_function_of_the_problem():
    result = document("small.toml --policy shop_rules.py:today --setting age=3")
    assert result["cost"] == pytest.approx(overhaul_cost(small_transport(), 3), rel=1e-9)
    assert result["parameters"] == {"age": 3}


@pytest.mark.parametrize(
    "settings",
    [
        "limits=6 --setting limits.wheels=3",
        "limits={engine1=6,engine2=6,chassis=6,wheels=3}",
    ],
)
def test_settings_reach_a_heuristic(settings):
    limits = {"engine1": 6, "engine2": 6, "chassis": 6, "wheels": 3}
    problem, result = small_transport(), document(f"small.toml --policy age --setting {settings}")
    assert result["cost"] == score(problem, make_policy(problem, "age", limits=limits)).cost
    assert result["parameters"] == {"limits": limits}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("shop_rules:today --setting ages=3", "unknown parameter 'ages'"),
        ("shop_rules:tosses_coins --setting age=3", "is a policy already"),
        ("shop_rules:forgets_to_return", "returned None"),
        ("shop_rules:shipped", "not a function"),
        ("age --setting name=3", "unknown parameter 'name'"),
        ("minimal --setting p=1", "takes no parameters"),
        (". --setting p=1", "a trained policy"),
    ],
)
def test_a_bad_rule_is_refused_and_nothing_is_written(words, message, tmp_path):
    assert message in maint(f"small.toml --out out --policy {words}", 2).stderr
    assert not [*tmp_path.glob("out"), *tmp_path.glob(".partial*")]


@pytest.mark.slow
def test_the_files_agree_with_the_score_and_none_outlives_it(tmp_path):
    line = "small.toml --policy age --setting limits=4.5 --out out"
    result = document(line)
    regret = sum(float(row["regret"]) for row in rows("out/regret.csv"))
    assert regret == pytest.approx(result["cost"] - result["optimal_cost"], rel=1e-7)
    table = rows("out/policy.csv")
    assert len(table) == 855
    assert all("wheels" in row["meaning"] for row in table if float(row["wheels age"]) >= 4.5)
    assert (tmp_path / "out/policy.pdf").read_bytes().startswith(b"%PDF")
    assert maint_envs.load("out/problem.toml") == small_transport()

    record = json.loads((tmp_path / "out/score.json").read_bytes())
    stored = json.loads((Path(__file__).parents[1] / "stored/1/score/score.json").read_bytes())
    assert stored.keys() <= record.keys() and stored["parameters"] == record["parameters"]
    assert record["result"]["cost"] == result["cost"] == pytest.approx(stored["result"]["cost"])

    assert "--overwrite" in maint(line, 2).stderr
    (tmp_path / "out/notes.txt").write_text("mine")
    assert "regret.csv is left out" in maint(f"{line} --overwrite --horizon 3").stderr
    kept = {file.name for file in (tmp_path / "out").iterdir()}
    assert kept == {"notes.txt", "problem.toml", "score.json"}

    (tmp_path / "out/run.json").write_text("{}")
    assert "another command's run.json" in maint(f"{line} --overwrite", 2).stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("block --setting period=3 --episodes 20", "has memory"),
        ("shop_rules:tosses_coins --simulate --episodes 20", "two answers"),
        ("shop_rules:knows_new_systems_only", "raised KeyError"),
    ],
)
def test_a_table_that_cannot_be_made_costs_no_score(words, reason):
    result = document(f"small.toml --out out --policy {words}")
    record = json.loads(Path("out/score.json").read_bytes())
    assert reason in record["left_out"]["policy.csv"] and not Path("out/policy.csv").exists()
    assert record["result"]["cost"] == result["cost"]


def beside(problem, policy):
    header, *table = baselines_of(problem).comparison_rows(policy, oracle_of(problem).solution)
    return [dict(zip(header, row, strict=True)) for row in table]


def test_shares_and_probabilities_are_those_of_a_chain_solved_by_hand():
    """Leaving state 0 with probability 1/4 and returning at once spends 4/5 of the time there."""
    transitions = np.array([[[1, 0, 0], [1, 0, 0], [1, 0, 0]], [[0, 1, 0], [1, 0, 0], [1, 0, 0]]])
    problem = maint_envs.from_arrays(
        transitions, np.array([[1, 5], [3, 2], [1, 2]]), start=[1, 0, 0]
    )
    table = beside(problem, lambda observations, masks: np.tile([0.75, 0.25], (len(masks), 1)))
    assert [row["share of decisions"] for row in table] == pytest.approx([0.8, 0.2, 0])
    assert [(row["action"], row["probability"]) for row in table] == [(0, 0.75)] * 3
    assert [row["optimal action"] for row in table] == [0, 1, 0]


def small_fleet():
    vehicle = one_part({"distribution": "weibull", "shape": 3, "scale": 6}, interval=1)
    return maint_envs.load(FLEET, vehicles={"van": {"count": 2, "problem": vehicle}}, bays=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "load",
    [
        lambda: maint_envs.load(TWO),
        lambda: maint_envs.load(PLAN, **{"planning.max_days": 40}),
        lambda: maint_envs.load(INSPECTION),
        lambda: maint_envs.load(BOGIE),
        lambda: maint_envs.load(GROUPING, **{"draw.scored": 10}),
        small_fleet,
    ],
)
def test_on_every_model_the_optimum_agrees_with_itself_and_the_minimal_policy_does_not(load):
    problem = load()
    minimal = make_policy(problem, "minimal")
    chosen = "slot" if problem.model == "grouping" else "action"
    for policy, agrees in [
        (make_policy(problem, "optimal"), True),
        (lambda observations, masks: minimal(observations, masks), False),
    ]:
        table = beside(problem, policy)
        assert all(row[chosen] == row[f"optimal {chosen}"] for row in table) == agrees
        if chosen == "action":
            wholes = len({row.get("component") for row in table})
            assert sum(row["share of decisions"] for row in table) == pytest.approx(wholes)


def test_no_policy_of_another_scale_is_scored_unless_it_is_handed_that_scale():
    home = small_transport(interval=1)
    away = maint_envs.load(home, reliability=0.95)

    def wheels(observations):
        return home.decode(np.asarray(observations, float))["wheels age"]

    def through_a_helper(observations, masks):
        return 15 * (wheels(observations) >= 3)

    def row_by_row(observations, masks):
        return np.array([15 * (home.decode(row)["wheels age"] >= 3) for row in observations])

    def converted(policy):
        return lambda observations, masks: policy(home.encode(away.decode(observations)), masks)

    right = score(away, lambda o, m: 15 * (away.decode(o)["wheels age"] >= 3)).cost
    ours = make_policy(home, "age", limits=3)
    for policy in through_a_helper, row_by_row, ours, make_policy(home, "optimal"):
        with pytest.raises(InputError, match="on the scale of a problem of its own"):
            score(away, policy)
        assert score(maint_envs.load(home, setup_cost=1), policy).exact
    assert score(away, converted(through_a_helper)).cost == right
    assert score(away, converted(ours)).cost == score(away, make_policy(away, "age", limits=3)).cost
