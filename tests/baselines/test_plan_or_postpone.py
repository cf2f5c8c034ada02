import functools
from fractions import Fraction

import gymnasium as gym
import numpy as np
import pytest
from quantecon.markov import DiscreteDP, backward_induction
from scipy import stats

import maint_envs
from maint_baselines import export, make_policy, policy_names, score, solve
from maint_baselines.models.plan_or_postpone import Region
from maint_envs.blocks.railway import URGENT, slots
from support import PLAN, act

SHORT = {"planning.max_days": 25}
SWITCH = {"switch": {"probability": 1, "growth": "linear", "rate": 0.5, "deviation": 0.1}}


def test_day_0_is_the_paper_s_first_snapshot():
    env = gym.make(PLAN)
    decoded = env.unwrapped.problem.decode(env.reset(seed=0)[0])
    assert [*map(float, decoded.values())] == pytest.approx(
        [0, 0, 418.1794, 0.1, 0.15, 0.1, 0.9, 0.4, 0.2, 0, 0], rel=1e-5
    )
    assert env.step(1)[1:3] == (pytest.approx(100 - 418.1794), True)


def test_day_150_is_close_to_its_second():
    lattice = maint_envs.load(PLAN).dynamics.lattice
    node = 150, np.abs(lattice.rate[150, :151, 1] - 0.41).argmin()
    rate, deviation = lattice.rate[node][1], lattice.deviation[node][1]
    # The rates from level 65 on that bring failure on the same days.
    slow, fast = (35 / (96.5 / (rate + sign * deviation) - 150) for sign in (-1, 1))
    assert (fast - slow) / 2 == pytest.approx(0.075, abs=0.005)
    assert lattice.cost[node] == pytest.approx(174.0, rel=0.03)
    assert lattice.diagnosis[node][0] < 2 * 0.0025


def test_the_estimates_are_martingales_whose_uncertainty_shrinks():
    problem = maint_envs.load(PLAN)
    lattice, mass, variances = problem.dynamics.lattice, np.eye(301)[0], []
    assert np.allclose(lattice.moves[np.tril_indices(301)].sum(axis=1), 1)
    for day in range(151):
        # Those who have failed are out, so the truth is the prior among rates that last this long.
        for j, (prior, law, way) in enumerate(
            ((0.1, stats.norm(0.15, 0.1), np.log(97.5)), (0.9, stats.norm(0.4, 0.2), 96.5))
        ):
            limit = way / day if day else 99
            share, mean = (
                prior * law.cdf(limit),
                law.mean() - law.var() * law.pdf(limit) / law.cdf(limit),
            )
            assert mass @ lattice.diagnosis[day, :, j] == pytest.approx(share)
            rates = lattice.diagnosis[day, :, j] * lattice.rate[day, :, j]
            assert mass @ rates == pytest.approx(share * mean)
        variances.append(mass @ (lattice.diagnosis[day] * lattice.deviation[day] ** 2).sum(axis=1))
        mass = mass * lattice.moves[day, :, 0] + np.roll(mass * lattice.moves[day, :, 1], 1)
    assert (np.diff(variances) < 0).all() and variances[-1] < variances[0] / 15


def test_the_optimum_is_what_hidden_faults_and_real_readings_cost():
    problem, rng, count = maint_envs.load(PLAN), np.random.default_rng(0), 400_000
    model, oracle = problem.dynamics, solve(problem)
    defect = rng.random(count) < 0.1
    rate = np.where(defect, rng.normal(0.15, 0.1, count), rng.normal(0.4, 0.2, count))
    life = np.where(defect, np.log(97.5), 96.5) / np.maximum(rate, 1e-9)
    bad, costs = np.zeros(count, int), []
    for day in range(301):
        nodes, which = np.unique(bad, return_inverse=True)
        states = np.column_stack([np.full_like(nodes, day), nodes, 0 * nodes])
        plans = oracle.policy(model.view.observe(states), model.mask(states))[which] == 1
        fails = ~plans & (life < day + 1)
        costs += [model.lattice.cost[day, bad[plans]] - 100 * 0.99**day, np.full(fails.sum(), 5000)]
        life, bad = life[~plans & ~fails], bad[~plans & ~fails]
        bad += rng.random(len(bad)) < 1 / (1 + (life / 241.25) ** 2.5)
    costs = np.concatenate(costs)
    assert len(costs) == count and abs(costs.mean() - oracle.cost) < 4 * stats.sem(costs) < 1


def optimum_with_bins(problem, each_day, beyond):
    """The task's model, with so many bins of failure time in each day and after the last."""
    edges = np.r_[np.arange(0, 500, 1 / each_day), 500 * np.geomspace(1, 100, beyond), np.inf]
    faults = (0.1, stats.norm(0.15, 0.1), np.log(97.5)), (0.9, stats.norm(0.4, 0.2), 96.5)
    failed = np.array([p * np.r_[0, law.sf(way / edges[1:-1]), 1] for p, law, way in faults])
    bad = 1 / (1 + (np.minimum((edges[1:] + edges[:-1]) / 2, 5e5) / 241.25) ** 2.5)
    values = None
    for day in reversed(range(301)):
        alive, count = slice(day * each_day, None), np.arange(day + 1)[:, None]
        likelihood = bad[alive] ** count * (1 - bad[alive]) ** (day - count)
        joint = likelihood[:, None] * np.diff(failed)[:, alive]
        joint /= np.maximum(joint.sum(axis=(1, 2), keepdims=True), 1e-300)
        ahead, diagnosis = slots(500 - day), np.pad(joint.sum(axis=2), ((0, 0), (0, 1)))
        by_slot = np.zeros((day + 1, 3, len(ahead)))
        by_slot[:, :2, 1:] = joint.cumsum(axis=2)[..., each_day - 1 :: each_day][..., : 500 - day]
        by_slot[..., 0] = URGENT * by_slot[..., 1]
        costs = problem.costs("section II", np.array([day + 150]), ahead, diagnosis, by_slot)
        plan = costs.min(axis=(1, 2)) - 100 * 0.99**day
        if values is not None:
            later, chance = joint.sum(axis=1)[:, each_day:], bad[alive][each_day:]
            wait = later @ (1 - chance) * values[:-1] + later @ chance * values[1:]
            wait += 5000 * by_slot[..., 1].sum(axis=1)
            is_forced = by_slot[..., 3].sum(axis=1) >= stats.norm.sf(1)
            plan = np.where(is_forced, plan, np.minimum(plan, wait))
        values = plan
    return values[0]


@pytest.mark.slow
def test_the_bins_of_failure_time_move_the_optimum_as_the_manual_says():
    problem = maint_envs.load(PLAN)
    assert solve(problem).cost == pytest.approx(optimum_with_bins(problem, 1, 60), rel=1e-12)
    assert solve(problem).cost == pytest.approx(155.6425, abs=5e-5)
    assert optimum_with_bins(problem, 3, 300) == pytest.approx(155.655, abs=2e-3)


def test_backward_induction_agrees_with_another_solver():
    problem = maint_envs.load(PLAN, **SHORT)
    arrays = export(problem)
    peer = DiscreteDP(-arrays.cost, arrays.transition, 0.5, arrays.state, arrays.action)
    peer.beta = 1
    assert solve(problem).cost == pytest.approx(-backward_induction(peer, 30)[0][0] @ arrays.start)


@pytest.mark.parametrize("name", ["optimal", "last-minute", "random"])
@pytest.mark.slow
def test_roll_outs_agree_with_the_exact_score(name):
    problem, env, rng = maint_envs.load(PLAN), gym.make_vec(PLAN, 20_000), np.random.default_rng(0)
    observations, info = env.reset(seed=0)
    costs, running = np.zeros(20_000), np.ones(20_000, bool)
    while running.any():
        actions = np.zeros(20_000, int)
        actions[running] = act(
            make_policy(problem, name), observations[running], info["action_mask"][running], rng
        )
        observations, rewards, terminated, _, info = env.step(actions)
        costs -= running * rewards
        running &= ~terminated
    exact, simulated = score(problem, name), score(problem, name, simulate=True, episodes=5000)
    assert abs(costs.mean() - exact.cost) < 4 * stats.sem(costs)
    assert abs(simulated.cost - exact.cost) < simulated.ci[1] - simulated.ci[0]


def test_the_optimum_beats_every_rule_and_the_regrets_add_up():
    problem = maint_envs.load(PLAN)
    results = {name: score(problem, name) for name in policy_names(problem)}
    assert min(results, key=lambda name: results[name].cost) == "optimal"
    assert results["fixed-day"].gap > 0.05
    for result in results.values():
        assert result.regret.total == pytest.approx(result.cost - result.optimal_cost, abs=1e-8)


def test_the_best_fixed_day_against_trying_each():
    problem = maint_envs.load(PLAN, **SHORT)
    days = np.indices((26, 26))[0]
    best = min(score(problem, Region(problem.dynamics, days >= day)).cost for day in range(26))
    assert score(problem, "fixed-day").cost == pytest.approx(best)


def test_frozen_estimates_leave_nothing_to_wait_for():
    problem = maint_envs.load(PLAN, **{"planning.evidence": "frozen"})
    lattice = problem.dynamics.lattice
    assert np.allclose(lattice.diagnosis, [0.1, 0.9]) and np.allclose(lattice.rate, [0.15, 0.4])
    assert solve(problem).details["decision"] == "plan"


@pytest.mark.parametrize("served", [60, 400, 900])
def test_a_switch_has_one_action_and_the_grouping_stage_decides_as_the_oracle_does(served):
    part = {"kind": "switch", "last_maintained": -served, "level": 70, "faults": SWITCH}
    problem = maint_envs.load(PLAN, component=part, **SHORT)
    costs = {strategy.day: strategy.cost for strategy in problem.strategies(problem.component)}
    assert costs[0.2] == pytest.approx(275 * 365 / (served + 0.2))
    assert costs[50] == pytest.approx(225 * 365 / (served + 50) + 1000 * stats.norm.sf(1))
    assert problem.dynamics.lattice.plan_now == (solve(problem).details["decision"] == "plan")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"component.kind": "section III"}, "Did you mean 'section II'"),
        ({"component.kind": "switch"}, "unknown fault of a switch"),
        ({"component.faults.defect.probability": 0.3}, "add up to 1.2"),
        ({"component.level": 100}, "already failed"),
        ({"component.last_maintained": 3}, "must not be after"),
        ({"last_day": 0}, "last_day: must be 1 to"),
    ],
)
def test_a_bad_problem_is_refused(keys, message):
    with pytest.raises(maint_envs.InputError, match=message):
        maint_envs.load(PLAN, **keys)


@pytest.mark.parametrize("penalty", [1e9, 1e15, 1e18])
def test_a_penalty_that_dwarfs_the_optimum_blurs_neither_bounds_nor_policy(penalty):
    problem = maint_envs.load(PLAN, planning={"failure_penalty": penalty, "max_days": 40})
    lattice = problem.dynamics.lattice

    @functools.cache
    def value(day, bad):
        """In exact fractions."""
        now = Fraction(lattice.cost[day, bad]) - Fraction(lattice.utility[day])
        if lattice.forced[day, bad]:
            return now
        good, worse, failing = map(Fraction, lattice.moves[day, bad])
        ahead = good * value(day + 1, bad) + worse * value(day + 1, bad + 1)
        return min(now, ahead + failing * Fraction(penalty))

    solution, optimal = solve(problem), score(problem, "optimal")
    assert solution.lower <= value(0, 0) <= solution.upper < solution.lower + 1e-8
    assert optimal.cost == pytest.approx(float(value(0, 0)), rel=1e-12) and not optimal.flags
    assert score(problem, "look-ahead").gap < 0.01


def test_a_huge_cost_of_being_wrong_leaves_the_other_fault_s_alone():
    """To cure the defect risks only the contamination, however dear the defect is to miss."""

    def cures(wrong_cost):
        problem = maint_envs.load(PLAN, **{"faults.defect.wrong_cost": wrong_cost})
        return [
            strategy.cost
            for strategy in problem.strategies(problem.component)
            if strategy.action == "defect"
        ]

    assert cures(1e18) == pytest.approx(cures(500), rel=1e-12)
