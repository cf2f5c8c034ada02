import collections
import itertools

import gymnasium as gym
import numpy as np
import pytest

import maint_envs
from maint_baselines import make_policy, score, solve
from maint_baselines.models.grouping import GroupingBaselines
from properties.changes import in_money
from properties.instances import build
from support import GROUPING

TABLE_3 = "examples/verbert-table-3"
SHARED = {"defect": 7.5, "contamination": 10, "switch": 15}


def instance(seed, requests, options, days):
    rng = np.random.default_rng(seed)

    def job():
        action, day = rng.choice(list(SHARED)).item(), int(rng.integers(days))
        return {
            "action": action,
            "day": day,
            "daytime": bool(rng.random() < 0.1),
            "cost": rng.uniform(170, 230),
        }

    parts = {f"r{k}": {"options": [job() for _ in range(options)]} for k in range(requests)}
    parts |= {f"f{k}": {"fixed": job()} for k in range(seed % 4)}
    return {name: part | {"group": "ABC"[rng.integers(3)]} for name, part in parts.items()}


def criterion(jobs):
    """Equation (25), word for word, for pairs of a group and an option."""
    slots = collections.defaultdict(list)
    for group, job in jobs:
        slots[job["day"], job.get("daytime", False)].append((group, job["action"]))
    total = sum(job["cost"] for _, job in jobs)
    for (_, daytime), work in slots.items():
        groups, actions = zip(*work, strict=True)
        total -= sum((actions.count(action) - 1) * SHARED[action] for action in set(actions))
        total -= (len(work) - 1) * (5 + (70 if daytime else 20))
        total += ("A" in groups) * (35 if "B" in groups else 20 if "C" in groups else 0)
    return total


def every_schedule(parts):
    choices = (
        [(p["group"], job) for job in p.get("options") or [p["fixed"]]] for p in parts.values()
    )
    return sorted(map(criterion, itertools.product(*choices)))


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.slow
def test_the_integer_program_against_brute_force(seed):
    parts = instance(seed, 5, 4, 2 + seed % 4)
    problem = maint_envs.load(TABLE_3, components=parts)
    solution, best = solve(problem), every_schedule(parts)[0]
    assert solution.lower <= best == pytest.approx(solution.cost, rel=1e-12)
    assert solution.lower > best * (1 - 1e-6)
    result = score(problem, "own-best")
    assert result.regret.total == pytest.approx(result.cost - best, abs=1e-6)


def test_table_3_has_one_best_schedule():
    problem = maint_envs.load(TABLE_3)
    assert every_schedule(problem.model_dump(exclude_none=True)["components"])[:2] == pytest.approx(
        [1165.9, 1168.8]
    )
    assert solve(problem).cost == pytest.approx(1165.9)


def test_a_hundred_components_with_ten_options():
    problem = maint_envs.load(TABLE_3, components=instance(3, 100, 10, 40))
    solution = solve(problem)
    assert (
        solution.lower > (1 - 1e-6) * solution.cost
        and solution.cost < score(problem, "greedy").cost
    )


def test_rewards_add_up_to_minus_the_criterion_and_the_added_costs_are_the_rewards():
    env = gym.make(GROUPING)
    problem = env.unwrapped.problem
    for seed in range(20):
        observation, info = env.reset(seed=seed)
        env.action_space.seed(seed)
        state, total, columns = env.unwrapped._state, 0, []
        for step in range(8):
            columns.append(env.action_space.sample(info["action_mask"]))
            added = problem.decode(observation)[
                f"request 1 {problem.action_names[columns[-1]]} added cost"
            ]
            observation, reward, terminated, _, info = env.step(columns[-1])
            assert terminated == (step == 7)
            if step and added < 90:  # dearer ones are clipped
                assert -reward == pytest.approx(state["cost"][1 + step].min() + added, abs=1e-3)
            total += reward
        jobs = [
            (
                "ABC"[state["group"][k]],
                {
                    "day": c,
                    "cost": state["cost"][k, c],
                    "action": list(SHARED)[state["action"][k, c]],
                },
            )
            for k, c in enumerate([state["cost"][0].argmin(), *columns])
        ]
        assert -total == pytest.approx(criterion(jobs))


def test_drawn_options_are_those_of_the_component_level():
    ranges = {"draw.days_in_service": [200, 200], "draw.level": [60, 60], "draw.certainty": [1, 1]}
    ranges["draw.faults"] = {
        "switch": {"growth": "linear", "rate": [0.4, 0.4], "deviation": [0.1, 0.1]}
    }
    kinds = {"switch": {"failure_cost": {"switch": 1000}}}
    drawn = maint_envs.load(GROUPING, kinds=kinds, **ranges).dynamics.reset(
        1, np.random.default_rng(0)
    )
    fault = {"switch": {"probability": 1, "growth": "linear", "rate": 0.4, "deviation": 0.1}}
    part = {"kind": "switch", "last_maintained": -200, "level": 60, "faults": fault}
    alone = maint_envs.load("Maint/PlanOrPostpone-v0", component=part)
    best = alone.strategies(alone.component, np.arange(15.0, 91, 15))[:4]
    assert sorted(drawn["cost"][0, 1]) == pytest.approx(
        [strategy.cost for strategy in best] + [np.inf] * 2
    )


def test_scores_use_a_fixed_set_that_no_seed_draws():
    problem = maint_envs.load(GROUPING, **{"draw.scored": 20})
    scored = {
        bytes(row)
        for row in problem.dynamics.view.observe(GroupingBaselines(problem.dynamics).starts)
    }
    envs = gym.make_vec(GROUPING, 20)
    assert not any(
        bytes(row) in scored for seed in (0, 25, 2017) for row in envs.reset(seed=seed)[0]
    )
    results = [
        score(problem, name, seed=seed)
        for seed, name in enumerate(("optimal", "greedy", "own-best", "random"))
    ]
    assert [result.exact for result in results] == [True, True, True, False]
    assert results[0].gap < 1e-6 < results[1].gap < results[2].gap < results[3].gap
    assert score(problem, make_policy(problem, "greedy"), simulate=True).cost == pytest.approx(
        results[1].cost
    )


def test_both_stages_run_as_one():
    problem = maint_envs.load("examples/railway", planning={"max_days": 60})
    schedule = solve(problem).details["schedule"]
    assert {job["status"] for job in schedule.values()} == {"fixed", "plan", "postpone"}
    for name, part in problem.model_dump(exclude_none=True)["components"].items():
        if "condition" in part:
            alone = maint_envs.load(
                "Maint/PlanOrPostpone-v0", component=part["condition"], planning={"max_days": 60}
            )
            assert schedule[name]["status"] == solve(alone).details["decision"]


def test_a_file_with_nothing_to_assign_is_solved_but_is_no_environment():
    parts = {"only": {"group": "A", "fixed": {"action": "switch", "day": 160, "cost": 7}}}
    problem = maint_envs.load(TABLE_3, components=parts)
    assert solve(problem).cost == 7
    with pytest.raises(maint_envs.InputError, match="nothing to assign"):
        gym.make("Maint/Custom-v0", path=problem).reset()


@pytest.mark.parametrize(
    ("source", "keys", "message"),
    [
        (TABLE_3, {"components.A switch 1.group": "D"}, "unknown group 'D'"),
        (TABLE_3, {"components.A section 1.fixed.action": "swich"}, "Did you mean 'switch'"),
        (
            TABLE_3,
            {"components.A section 1.options": [{"action": "switch", "day": 1, "cost": 1}]},
            "exactly one",
        ),
        (GROUPING, {"nights": [15, 15]}, "listed twice"),
        (GROUPING, {"draw.level": [70, 40]}, "must be a range"),
    ],
)
def test_a_bad_problem_is_refused(source, keys, message):
    with pytest.raises(maint_envs.InputError, match=message):
        maint_envs.load(source, **keys)


@pytest.mark.parametrize("money", [1e-9, 1e-6, 1e-3, 1e9])
def test_table_3_in_other_units_of_money(money):
    problem = build(in_money(maint_envs.load(TABLE_3).model_dump(exclude_none=True), money))
    solution, greedy = solve(problem), score(problem, "greedy")
    assert 1165.899 < solution.lower / money <= 1165.9 == pytest.approx(solution.cost / money)
    assert greedy.regret.total / money == pytest.approx(1168.8 - 1165.9)
    assert solution.details["schedule"]["A section 1"]["cost"] / money == pytest.approx(181.6, 1e-2)


@pytest.mark.parametrize("seed", range(4))
def test_a_huge_loss_forbids_a_pair_of_groups_and_blurs_nothing(seed):
    parts = instance(4 * seed, 5, 4, 5)
    losses = [{"groups": ["A", "B"], "cost": 1e15}, {"groups": ["A", "C"], "cost": 20}]

    def allowed(jobs):
        at_work = {(group, job["day"], job["daytime"]) for group, job in jobs}
        return not any(("B", *slot) in at_work for group, *slot in at_work if group == "A")

    choices = ([(part["group"], job) for job in part["options"]] for part in parts.values())
    best = min(map(criterion, filter(allowed, itertools.product(*choices))))
    solution = solve(maint_envs.load(TABLE_3, components=parts, losses=losses))
    assert best * (1 - 1e-6) < solution.lower <= best == pytest.approx(solution.cost, rel=1e-12)


def test_a_huge_saving_that_no_job_can_have_changes_nothing():
    """Only one request offers the slot by day, so its downtime is never shared."""
    by_day = {"action": "switch", "day": 151, "daytime": True, "cost": 900}
    parts = maint_envs.load(TABLE_3).model_dump(exclude_none=True)["components"]
    parts["C switch 1"]["options"].append(by_day)
    problem = maint_envs.load(TABLE_3, components=parts, **{"downtime_cost.day": 1e15})
    solution = solve(problem)
    assert 1165.89 < solution.lower <= 1165.9 == pytest.approx(solution.cost)
    assert score(problem, "greedy").cost == pytest.approx(1168.8)


def test_ordinary_problems_are_observed_on_the_scale_that_policies_learnt():
    assert maint_envs.load(GROUPING).dynamics.view.reach == 1 + (5 + 15 + 20) + 35
    assert maint_envs.load(GROUPING, crew_cost=900).dynamics.view.reach == 1 + (900 + 15 + 20) + 35
