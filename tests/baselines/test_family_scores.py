"""A family's scores, against closed forms, roll-outs and its members' own scores."""

import pickle

import numpy as np
import pytest
from scipy import stats

import maint_baselines
from maint_baselines import make_policy, plot_policy, policy_names, score, solve
from maint_envs import InputError, load
from maint_envs.problems import base_of
from maint_envs.vector import MaintenanceVectorEnv
from small import inspected, small_bogie, small_fleet
from support import FAMILIES, PLAN, TWO, bus_engine_model, family, one_part, small_transport

SCALE, FAILURE = "components.part.lifetime.scale", "components.part.failure_cost"
WEIBULL = {"distribution": "weibull", "shape": 3.0, "scale": 10.0}
PART = one_part(WEIBULL, reliability=0, setup_cost=0, discount=1, failures="independent")
VEHICLES = {"setup_cost": [50, 1500], "components.wheels.lifetime.scale": [7, 12]}


def parts(**keys):
    return family(PART, {SCALE: [6, 14], FAILURE: [20, 200]}, **keys)


def renewal_rates(member):
    """(limits,) the cost rate of replacing at the age of 1, 2, ... intervals, or on failure."""
    part = member.components["part"]
    alive = stats.weibull_min(3, scale=part.lifetime.scale).sf(np.arange(61))
    return (part.cost + part.failure_cost * (1 - alive[1:])) / alive[:-1].cumsum()


def at_age(problem, limit=4):
    return lambda observations, masks: problem.decode(observations)["part age"] >= limit


def renewal_gaps(members, limit):
    return np.array([rates[limit - 1] / rates.min() - 1 for rates in map(renewal_rates, members)])


@pytest.mark.parametrize("seen", [True, False])
def test_gaps_are_those_of_renewal_theory(seen):
    problem = parts(seen=seen)
    result = score(problem, at_age)
    for scored, which in ((result, "test"), (result.beyond, "beyond")):
        members = problem.members(which)
        gaps = renewal_gaps(members, 4)
        assert [each.gap for each in scored.members] == pytest.approx(gaps, abs=1e-7)
        assert (scored.gap, scored.worst) == pytest.approx((gaps.mean(), gaps.max()), abs=1e-7)
        assert scored.cost == pytest.approx(np.mean([renewal_rates(m)[3] for m in members]))
        assert scored.lower == pytest.approx(np.mean([renewal_rates(m).min() for m in members]))
        assert [problem.member(each.drawn) for each in scored.members] == list(members)
        assert scored.exact and list(scored.flags) == ["unseen"] * (not seen)
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()
    assert score(problem, at_age, beyond=False).beyond is None


def test_central_is_the_age_limit_of_the_central_member():
    problem = parts()
    assert problem.member().components["part"].failure_cost == 110
    limit = 1 + renewal_rates(problem.member()).argmin()
    result = score(problem, "central")
    assert result.gap == pytest.approx(renewal_gaps(problem.members(), limit).mean(), abs=1e-7)
    assert result.gap > 0.01


def test_unseen_values_leave_a_bound_and_rules_that_are_not_told():
    told, hidden = parts(), parts(seen=False)
    central, solution = score(told, "central"), solve(hidden)
    assert solution.lower == pytest.approx(solve(told).cost)
    assert solution.cost == solution.upper == pytest.approx(central.cost)
    assert "bound" in solution.flags["unseen"] and not solve(told).flags
    assert score(told, "age").gap == pytest.approx(0, abs=1e-7)
    for name in ("age", "optimal"):
        assert score(hidden, name).gap == pytest.approx(central.gap)
    assert score(hidden, "minimal").closed == 0
    short = score(hidden, "optimal", horizon=12)
    assert short.lower < short.cost == pytest.approx(short.upper)


@pytest.mark.slow
@pytest.mark.parametrize("seen", [True, False])
@pytest.mark.parametrize("vary", [{}, {"setup_cost": [388, 388]}, {"setup_cost": [388]}])
def test_a_family_of_one_scores_as_its_problem(vary, seen):
    alone = small_transport()
    problem = family(alone, vary, seen=seen)
    assert problem.members() == (alone,) and solve(problem).cost == solve(alone).cost
    for name in policy_names(alone):
        ours, theirs = (score(each, name, episodes=20).summary() for each in (problem, alone))
        assert {key: ours[key] for key in theirs} == theirs
    assert score(problem, "central").gap == pytest.approx(0, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("base", "vary"),
    [
        (small_transport, VEHICLES | {"interval": [1.3, 1.7]}),
        (small_bogie, {"interval": [15, 25], "components.bearings.repair_cost": [100, 5000]}),
        (lambda: inspected(reliability=0.98), {"components.engine.failure_cost": [10, 9000]}),
        (small_fleet, {"surcharge": [1, 90]}),
        (lambda: load(TWO), {"setup_cost": [5, 30], "downtime_cost": [5, 30]}),
        (lambda: load(PLAN, **{"planning.max_days": 40}), {"component.level": [2, 6]}),
        (lambda: bus_engine_model()(), {"bands": [30, 90], "replacement_cost": [2, 15]}),
    ],
    ids=["replacement", "program", "inspection", "fleet", "two", "plan", "own"],
)
def test_a_member_s_gap_is_that_of_the_policy_on_it_alone(base, vary):
    problem = family(base(), vary, test_members=3)
    for name in ("optimal", "minimal", "central"):
        result, policy = score(problem, name, beyond=False), make_policy(problem, name)
        for member, own in zip(problem.members(), result.members, strict=True):
            # Through the family's observations, as in its environment.
            alone = score(member, lambda o, m, at=member, p=policy: p(problem.observe(at, o), m))
            assert own.gap == pytest.approx(alone.gap, abs=1e-7) and own.exact
            assert own.gap == score(member, policy).gap
            if name != "central":
                assert own.gap == pytest.approx(score(member, name).gap, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["optimal", "central", "block"])
def test_the_environment_pays_what_each_member_s_score_says(name):
    problem = family(small_transport(discount=0.9), VEHICLES, test_members=3)
    result, policy = score(problem, name, beyond=False), make_policy(problem, name)
    envs = MaintenanceVectorEnv(problem, num_envs=6000, strict=True)
    picks = [each.drawn for each in result.members] * 2000
    observations, info = envs.reset(seed=0, options={"member": picks})
    getattr(policy, "reset", lambda: None)()
    costs = np.zeros(6000)
    for step in range(90):
        observations, rewards, *_, info = envs.step(policy(observations, info["action_mask"]))
        costs -= 0.9 ** (1.5 * step) * rewards
    for own, paid in zip(result.members, costs.reshape(-1, 3).T, strict=True):
        noise = own.ci[1] - own.cost if own.ci else 0
        assert paid.mean() == pytest.approx(own.cost, abs=4 * stats.sem(paid) + noise)


def test_a_user_s_parameters_hold_for_every_member():
    problem = parts()
    fixed = score(problem, make_policy(problem, "age", limits=4))
    assert fixed.gap == pytest.approx(score(problem, at_age).gap)
    with pytest.raises(InputError, match="central takes no parameters"):
        make_policy(problem, "central", limits=4)


def test_a_member_has_its_own_mistakes():
    worst = max(score(parts(), at_age).members, key=lambda member: member.gap)
    assert worst.regret.total == pytest.approx(worst.cost - worst.optimal_cost)


def test_a_policy_for_other_observations_is_refused():
    with pytest.raises(InputError, match="on the scale of a problem of its own"):
        score(parts(seen=False), at_age(PART))
    reordered = family(PART, {FAILURE: [20, 200], SCALE: [6, 14]})
    for problem, own in ((reordered, parts()), (parts(), PART)):
        for policy in (make_policy(own, "optimal"), at_age(own)):
            with pytest.raises(InputError, match="a family has its own entries and scale"):
                score(problem, policy)
    with pytest.raises(InputError, match=r"hand it family\.observe"):
        score(PART, at_age(parts()))
    with pytest.raises(InputError, match="differs from the family"):
        score(load(PART, setup_cost=1), make_policy(parts(), "central"))


@pytest.mark.slow
def test_a_rule_at_a_step_of_the_scale_decides_as_on_the_member_alone():
    def rule(problem):
        def policy(observations, masks):
            entries = problem.decode(observations)
            if "day" in entries:
                return entries["day"] >= 7
            interval = entries.get("interval", base_of(problem).interval)
            return entries["part age"] >= 7 * interval - 1e-9

        return policy

    slow = one_part(WEIBULL | {"shape": 1.8, "scale": 20.0}, reliability=0)
    for problem in (
        family(slow, {"interval": [1, 1.5]}),
        family(PLAN, {"planning.max_days": [20, 60]}),
    ):
        gaps = [each.gap for each in score(problem, rule, beyond=False).members]
        assert gaps == pytest.approx([score(member, rule).gap for member in problem.members()])


def test_tuning_scores_other_members():
    problem = load(parts(), **parts().dynamics.other_instances())
    result = score(problem, at_age)
    assert result.gap == pytest.approx(renewal_gaps(parts().members("tune"), 4).mean(), abs=1e-7)
    assert result.beyond is None


def test_a_member_that_cannot_be_scored_is_named():
    with pytest.raises(InputError, match=r"the member with levels = 5: the grid is too coarse"):
        score(family(TWO, {"levels": [5, 12, 14]}), "minimal")


def test_what_belongs_to_a_member_is_refused():
    problem = parts()
    observation = problem.encode({"part age": 2, SCALE: 7, FAILURE: 50})
    for call in (
        lambda: maint_baselines.values(problem, observation),
        lambda: maint_baselines.values(problem, observation, "age"),
        lambda: maint_baselines.advise(problem, {"part age": 2}),
        lambda: maint_baselines.export(problem),
    ):
        with pytest.raises(InputError, match="member"):
            call()


def test_the_figure_has_each_member_s_gap_and_the_range():
    problem = parts()
    result, (axis, _) = score(problem, at_age), plot_policy(problem, {"rule": at_age}).axes
    inside, beyond = (sorted(map(tuple, line.get_xydata())) for line in axis.lines)
    assert inside == sorted((each.drawn[SCALE], each.gap) for each in result.members)
    assert beyond and not any(6 <= scale <= 14 for scale, _ in beyond)
    band = axis.patches[0].get_extents().transformed(axis.transData.inverted())
    assert tuple(band.intervalx) == pytest.approx((6, 14))


@pytest.mark.slow
@pytest.mark.parametrize("task", FAMILIES)
def test_one_policy_cannot_serve_a_task(task):
    assert score(load(task), "central", beyond=False).gap > 0.05
