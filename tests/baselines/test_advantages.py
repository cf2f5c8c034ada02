"""Simulating advantage terms: unbiased against exact scores, and narrower than plain costs."""

import numpy as np
import pytest

import maint_envs
from maint_baselines import make_policy, score, solve
from maint_baselines.simulation import simulate
from maint_baselines.simulation.logbook import Logbook
from structures import random_keys, structure
from support import CONTINUOUS, PLAN, TWO, small_transport

pytestmark = pytest.mark.slow


def ending(discount=1.0):
    """A user's arrays with an end, whose states are not met in their own order."""
    rng = np.random.default_rng(0)
    moves, costs = rng.dirichlet(np.full(9, 0.5), (3, 9)), rng.uniform(-2, 10, (9, 3))
    durations = rng.uniform(0.5, 2, (9, 3))
    return maint_envs.from_arrays(
        moves, costs, duration=durations, terminal=[2], start=np.eye(9)[6], discount=discount
    )


PROBLEMS = {
    "average": lambda: small_transport(discount=1),
    "discounted": lambda: small_transport(discount=0.9),
    "uneven durations": lambda: maint_envs.load(TWO),
    "pays at its end": lambda: maint_envs.load(PLAN),
    "own episodes": ending,
    "own episodes, discounted": lambda: ending(0.9),
    "structure": lambda: structure(**random_keys(0, levels_seen=True)),
    "structure with a horizon": lambda: structure(**random_keys(0, horizon=3)),
}


def erring(problem, share):
    """The optimal policy, but for a random action in this share of the decisions."""
    optimal, choices = make_policy(problem, "optimal"), problem.dynamics.choices

    def policy(observations, masks):
        chosen = np.zeros(masks.shape)
        columns = (optimal(observations, masks) + choices.starts).reshape(len(masks), -1)
        np.put_along_axis(chosen, columns, 1, axis=1)
        return (1 - share) * chosen + share * masks / choices.totals(masks)

    return policy


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_terms_are_unbiased_and_their_intervals_cover(name):
    problem = PROBLEMS[name]()
    policy, episodes = erring(problem, 0.05), 400 if problem.dynamics.episodic else 30
    exact = score(problem, policy)
    runs = [score(problem, policy, simulate=True, episodes=episodes, seed=s) for s in range(10)]
    costs = np.array([run.cost for run in runs])
    assert exact.exact and abs(costs.mean() - exact.cost) < 4 * costs.std(ddof=1) / np.sqrt(10)
    assert sum(run.ci[0] <= exact.cost <= run.ci[1] for run in runs) >= 8
    regrets = np.mean([run.regret.total for run in runs])
    assert regrets == pytest.approx(costs.mean() - exact.lower, rel=0.05)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_optimum_is_simulated_without_noise(name):
    problem = PROBLEMS[name]()
    result = score(problem, "optimal", simulate=True, episodes=30)
    assert result.cost == pytest.approx(solve(problem).cost, rel=1e-8) and not result.regret


def test_the_costliest_mistake_is_the_exact_one():
    problem = small_transport()
    exact, simulated = (score(problem, "minimal", simulate=on).regret[0] for on in (False, True))
    assert simulated[:3] == exact[:3] and simulated[3:] == pytest.approx(exact[3:], rel=0.1)


def test_a_rare_mistake_that_was_not_met_is_within_the_interval():
    problem = maint_envs.load(PLAN)
    policy = erring(problem, 2e-4)
    exact = score(problem, policy).cost
    runs = [score(problem, policy, simulate=True, episodes=200, seed=s) for s in range(20)]
    assert sum(run.ci[0] <= exact <= run.ci[1] for run in runs) >= 18


def test_a_policy_is_not_credited_with_handling_an_event_that_it_never_met():
    repair = {"repair": {"cost": 10, "effect": "renew"}}
    rare = {"wear": [[1 - 1e-6, 1e-6], [0, 1]], "level_cost": [0, 1e7], "actions": repair}
    noisy = {"wear": [[0.5, 0.5], [0.5, 0.5]], "level_cost": [0, 2]}
    problem = structure(horizon=20, failures_seen=True, components={"rare": rare, "noisy": noisy})
    with pytest.warns(UserWarning, match="few or none of the events"):
        result = score(problem, "minimal", simulate=True)
    assert "rare-costs" in result.flags and np.isnan(result.cost) and result.gap is None


def test_continuous_wear_agrees_with_plain_simulation_in_a_far_narrower_interval():
    problem = maint_envs.load(CONTINUOUS)
    rule = make_policy(problem, "control-limit")
    result, plain = score(problem, rule, episodes=100), simulate(problem.dynamics, rule, 100, 0)
    assert (
        abs(result.cost - plain.cost) < np.ptp(plain.ci)
        and np.ptp(result.ci) < np.ptp(plain.ci) / 5
    )


def test_a_coarse_grid_s_values_do_not_bias_the_continuous_score(monkeypatch):
    # Or the grid would be refined.
    monkeypatch.setattr(
        "maint_baselines.models.two_component.grids.Grids.misstatement", lambda *_: 0
    )
    problem = maint_envs.load(CONTINUOUS, reference_levels=10)
    result = score(problem, "optimal", episodes=300)
    plain = simulate(problem.dynamics, make_policy(problem, "optimal"), 3000, 1)
    assert abs(result.cost - plain.cost) < np.hypot(np.ptp(plain.ci), np.ptp(result.ci))
    assert result.optimal_cost < result.ci[0]  # the grid flatters itself, and the score tells


def test_a_logbook_keeps_its_sums_when_it_thins():
    rng, logbook = np.random.default_rng(0), Logbook()
    excesses = rng.lognormal(0, 2, (100, 2000))
    for row in excesses:
        logbook.note(row, row, np.ones(len(row)), row)
    kept = logbook.entries()
    assert len(kept.weights) < excesses.size / 5
    assert kept.weights @ kept.states == pytest.approx(excesses.sum(), rel=0.01)
