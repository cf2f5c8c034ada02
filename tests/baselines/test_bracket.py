"""The bounds for replacement problems with too many ages, held against exact optima."""

import itertools

import numpy as np
import pytest

import maint_envs
from maint_baselines import advise, plot_policy, registry, score, solve, stored
from maint_baselines.baselines import Baselines
from maint_baselines.models.replacement import phases
from maint_baselines.models.replacement.bracket import bracket
from maint_baselines.models.replacement.greedy import ReferencePolicy
from support import LAWS, PUMP, frozen, ordinary_problem

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:the optimum is only known")]


@pytest.fixture(autouse=True)
def default_limits():
    yield
    maint_envs.set_limits()
    registry._oracles.clear()


@pytest.mark.parametrize("failures", ["independent", "one-at-a-time"])
@pytest.mark.parametrize("seed", range(12))
def test_the_bounds_hold_the_optimum_however_few_the_phases(seed, failures):
    parts = 1 + seed % 3
    problem = ordinary_problem(seed, parts, failures=failures, interval=2 + parts / 2)
    exact = solve(problem)
    for count in 2, 4, 9, 1000:
        found = bracket(problem.dynamics, count**parts, count**parts, 1e-9)
        assert found.lower <= exact.upper and exact.lower <= found.upper
        safe = ReferencePolicy(problem.dynamics, found.safe, found.central)
        assert Baselines(problem.dynamics).exact_cost(safe).cost <= found.safe_cost * (1 + 1e-9)
    assert failures == "one-at-a-time" or found.upper < 1.0001 * found.lower


@pytest.mark.parametrize("count", [3, 8, 20])
@pytest.mark.parametrize("lifetime", LAWS, ids=lambda lifetime: lifetime["distribution"])
def test_an_optimistic_life_fails_less_at_every_age(lifetime, count):
    real, part = frozen(lifetime), {"lifetime": lifetime, "cost": 1}
    interval = real.median() / 30
    problem = maint_envs.load(PUMP, interval=interval, reliability=0, components={"part": part})
    life = phases.Phases.of(problem.dynamics, 0)
    coarse = phases.optimistic(life, phases.spread(life, count, min(life.ages[-1], 60)))
    moves = np.diag(1 - coarse.moves_on) + np.diag(coarse.moves_on[:-1], 1)
    alive, survival = np.eye(len(moves))[0], real.sf(interval * np.arange(200))
    for now, later in itertools.pairwise(survival):
        if now > 1e-9:
            assert alive @ coarse.fails / alive.sum() <= 1 - later / now + 1e-12
        alive = (alive * coarse.survives) @ moves
    # Yet it is no useless bound: with 20 phases, the mean life is within a third.
    assert count < 20 or coarse.cycles(1.0)[2][-1] < 1.33 * life.cycles(1.0)[2][-1]


@pytest.mark.parametrize("discount", [1, 0.97])
@pytest.mark.parametrize("failures", ["independent", "one-at-a-time"])
def test_past_the_limit_there_are_still_bounds_and_true_scores(failures, discount):
    keys = {"failures": failures, "discount": discount, "reliability": 0.8}
    problem = maint_envs.load(PUMP, **keys)
    maint_envs.set_limits(states=300)
    solution, minimal = solve(problem), score(problem, "minimal")
    assert solution.flags.keys() & {"bracket", "bounds-apart"} and minimal.gap > 0
    maint_envs.set_limits()
    exact, evaluate = solve(problem), Baselines(problem.dynamics).exact_cost
    assert solution.proven and 0.4 * exact.cost < solution.lower < exact.cost < solution.upper
    for result, policy in (solution, solution.policy), (minimal, problem.dynamics.cheapest):
        true = evaluate(policy).cost
        assert abs(result.cost - true) <= (np.ptp(result.ci) if result.ci else 1e-9 * true)
    assert solution.cost < 1.1 * exact.cost
    assert evaluate(solution.policy).substituted == 0


def test_ages_that_the_optimum_never_reaches_cost_no_digits():
    problem = maint_envs.load(PUMP, reliability=0)
    exact = solve(problem)
    maint_envs.set_limits(states=30_000)
    capped = solve(problem)
    assert capped.states < 30_000 < exact.states and not capped.flags and capped.ci is None
    assert (capped.lower, capped.upper) == pytest.approx((exact.cost, exact.cost), rel=1e-8)


@pytest.mark.parametrize("states", [300, 30_000])
def test_a_bracket_is_stored_listed_and_drawn(states, monkeypatch):
    monkeypatch.setattr(stored, "SLOW", 0)
    maint_envs.set_limits(states=states)
    problem = maint_envs.load(PUMP, reliability=0)
    first, second = solve(problem), solve(problem)
    header, *rows = registry.baselines_of(problem).solution_rows(first)
    observations = problem.encode(
        dict(zip(header[:-2], np.array(rows)[:, :-2].T.astype(float), strict=True))
    )
    assert second.stored and second.policy(observations).tolist() == [row[-2] for row in rows]
    assert plot_policy(problem, "minimal").axes


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("age", [18, 35])
def test_advice_prices_the_real_risk_of_a_part_past_its_last_phase(age):
    turbine = maint_envs.load("Maint/WindTurbine-v0")
    parts = {name: turbine.components[name].model_dump() for name in ("gearbox", "bearing")}
    problem = maint_envs.load(turbine, interval=1, components=parts, setup_cost=age / 100)

    def extra_costs():
        advice = advise(problem, {"gearbox age": age, "bearing age": 3})
        return {action.name: action.extra_cost for action in advice.actions}

    maint_envs.set_limits(states=500)
    estimated = extra_costs()
    assert solve(problem).policy.central.lives[0].ages[-1] < age
    maint_envs.set_limits()
    assert estimated == pytest.approx(extra_costs(), rel=0.01)
