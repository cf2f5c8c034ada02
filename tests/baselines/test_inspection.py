import functools
import itertools

import numpy as np
import pytest

import maint_envs
from maint_baselines import advise, make_policy, score, solve
from maint_envs.core.chance import list_outcomes
from support import INSPECTION, ON_DEMAND, PUMP, roll_out, rolled_cost

PARTS = ["brakes", "wheels", "engine"]


def risky(seed=0, task=INSPECTION, **keys):
    """Short lives and a low threshold: double failures are common, so the bounds are tested."""
    rng = np.random.default_rng(seed)
    parts = {
        name: {
            "lifetime": {
                "distribution": "weibull",
                "shape": rng.uniform(2, 4),
                "scale": rng.uniform(4, 5),
            },
            "stay": rng.uniform(0.1, 0.6, 3).tolist(),
            "cost": int(rng.integers(10, 90)),
            "failure_cost": int(rng.integers(50, 400)),
            "inspection_cost": 2,
        }
        for name in "ab"
    }
    keys = {"inspected": ["a"][: seed % 2], "reliability": 0.55, "discount": 0.9} | keys
    return maint_envs.load(task, components=parts, **keys)


def belief_tree_optimum(problem, horizon):
    """Brute force over every history, with Bayes' rule on the joint hidden state."""
    model = problem.dynamics

    @functools.cache
    def step(state, action):
        row, actions = np.array([state]), np.array([action])
        listed = list_outcomes(model.chance, model.act(row, actions))
        return model.price(row, actions).sum(), branches(listed)

    def branches(listed):
        observations = map(bytes, model.view.observe(listed.states))
        return list(
            zip(observations, map(tuple, listed.states.tolist()), listed.probabilities, strict=True)
        )

    @functools.cache
    def feasible(state):
        return np.flatnonzero(model.mask(np.array([state]))[0]).tolist()

    def ahead(outcomes, left):
        beliefs = {}
        for observation, state, chance in outcomes:
            belief = beliefs.setdefault(observation, {})
            belief[state] = belief.get(state, 0) + chance
        return sum(value(belief, left) for belief in beliefs.values())

    def value(belief, left):
        costs = []
        for action in feasible(next(iter(belief))):
            cost = sum(mass * step(state, action)[0] for state, mass in belief.items())
            if left > 1:
                outcomes = [
                    (o, s, mass * p)
                    for state, mass in belief.items()
                    for o, s, p in step(state, action)[1]
                ]
                cost += model.discount * ahead(outcomes, left - 1)
            costs.append(cost)
        return min(costs)

    return ahead(branches(list_outcomes(model.chance, model.start()[None])), horizon)


@pytest.mark.parametrize(
    ("inspected", "lower", "upper", "conservative"),
    [
        ([], 4707.61, 4707.66, 5078.58),
        (["brakes"], 4279.19, 4279.65, 4281.16),
        (PARTS, 3911.83, 3912.49, 3913.46),
    ],
)
@pytest.mark.slow
def test_the_independently_computed_values(inspected, lower, upper, conservative):
    problem = maint_envs.load(INSPECTION, inspected=inspected)
    oracle = solve(problem)
    assert lower <= oracle.lower <= oracle.upper == pytest.approx(upper, abs=0.005)
    assert oracle.details["fully_observed"] == pytest.approx(3857.68, abs=0.005)
    assert score(problem, "conservative").cost == pytest.approx(conservative, abs=0.005)


@pytest.mark.parametrize("every", range(1, 7))
@pytest.mark.slow
def test_the_bounds_are_within_a_twentieth_of_a_percent(every):
    for size in range(every > 1, 4):
        for inspected in itertools.combinations(PARTS, size):
            oracle = solve(maint_envs.load(INSPECTION, inspected=inspected, inspect_every=every))
            assert oracle.details["fully_observed"] * (1 - 1e-9) <= oracle.lower <= oracle.upper
            assert oracle.upper < 1.0005 * oracle.lower


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_the_bounds_enclose_the_optimum_over_all_histories(seed):
    problem = risky(seed)
    truth, result = belief_tree_optimum(problem, 5), score(problem, "optimal", horizon=5)
    assert 0.99 * truth <= result.optimal_cost <= truth * (1 + 1e-12) <= result.cost * (1 + 1e-11)


@pytest.mark.parametrize("task", [INSPECTION, ON_DEMAND])
@pytest.mark.parametrize("discount", [1, 0.9])
def test_no_policy_beats_the_bound_and_the_regrets_add_up(task, discount):
    problem = risky(1, task, discount=discount)
    oracle = solve(problem)
    for name in ("conservative", "minimal", "random"):
        result = score(problem, name)
        assert result.exact and result.cost >= oracle.lower
        assert sum(m.regret for m in result.regret) == pytest.approx(
            result.cost - oracle.cost, abs=1e-6
        )
        assert len({m.state for m in result.regret}) == len(result.regret)
    for method in ("value-iteration", "modified-policy-iteration"):
        assert solve(problem, method=method).lower == pytest.approx(oracle.lower, rel=1e-8)


@pytest.mark.parametrize("name", ["optimal", "random"])
@pytest.mark.slow
def test_roll_outs_agree_with_the_exact_score(name):
    problem = maint_envs.load(INSPECTION)
    mean, error = rolled_cost(INSPECTION, make_policy(problem, name), copies=2000, steps=1000)
    assert abs(mean - score(problem, name).cost) < 4 * error < 0.01 * mean


@pytest.mark.slow
def test_buying_inspections_beats_never_and_always_and_roll_outs_agree():
    problem = maint_envs.load(ON_DEMAND)
    oracle = solve(problem)
    assert oracle.lower <= oracle.upper < 1.0005 * oracle.lower
    assert score(problem, "never-inspect").cost == pytest.approx(4707.66, abs=0.005)
    assert score(problem, "always-inspect").cost == pytest.approx(3857.68 + 9 / 0.01, abs=0.005)
    assert oracle.upper < 0.9 * 4707.66
    mean, error = rolled_cost(ON_DEMAND, oracle.policy, copies=1000, steps=900)
    assert abs(mean - oracle.cost) < 4 * error < 0.01 * mean


@pytest.mark.parametrize("task", [INSPECTION, ON_DEMAND])
def test_the_readings_are_enough_to_act_optimally(task):
    raw, informed = risky(1, task, observation="readings"), risky(1, task)
    rewards = [
        roll_out("Maint/Custom-v0", solve(p).policy, 50, 100, path=p)[0] for p in (raw, informed)
    ]
    assert np.array_equal(*rewards)
    assert not score(raw, "optimal", episodes=10).exact
    result = score(raw, "minimal")
    assert result.regret.total == pytest.approx(score(informed, "minimal").regret.total)


def test_with_true_wear_shown_the_oracle_is_for_an_agent_that_sees_it():
    visible, hidden = solve(risky(0, observation="wear")), solve(risky(0))
    assert hidden.details["fully_observed"] < visible.lower <= visible.upper < hidden.lower


def test_without_staying_inspections_reveal_nothing():
    stays = {f"components.{name}.stay": [0] for name in PARTS}
    oracle = solve(maint_envs.load(INSPECTION, inspected=[], **stays))
    assert oracle.lower == pytest.approx(oracle.details["fully_observed"], rel=1e-8)


@pytest.mark.parametrize(
    "lifetime",
    [
        {"distribution": "exponential", "scale": 30},
        {"distribution": "gamma", "shape": 0.7, "scale": 1.5},
    ],
)
def test_a_hazard_that_does_not_rise_keeps_the_bounds_valid(lifetime):
    problem = maint_envs.load(risky(1), reliability=0.25, **{"components.b.lifetime": lifetime})
    oracle = solve(problem)
    assert oracle.lower <= score(problem, "optimal").cost * (1 + 1e-9) <= 1.05 * oracle.lower
    assert score(problem, "conservative").cost >= oracle.lower


@pytest.mark.parametrize("task", [INSPECTION, ON_DEMAND])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_with_independent_failures_the_oracle_is_exact(task, seed):
    problem = risky(seed, task, failures="independent", reliability=0.55 * (seed > 0))
    oracle = solve(problem)
    assert oracle.upper - oracle.lower < 1e-8 * oracle.cost and not oracle.flags
    assert score(problem, "optimal").cost == pytest.approx(oracle.cost, rel=1e-8)  # hidden chain
    result = score(problem, "conservative", horizon=4)
    assert result.lower == pytest.approx(belief_tree_optimum(problem, 4), rel=1e-10)
    assert result.cost >= result.lower * (1 - 1e-10) and not result.flags


@pytest.mark.parametrize("reliability", [0, 0.55])
def test_parts_that_wear_in_every_interval_are_those_of_the_replacement_model(reliability):
    stays = {f"components.{name}.stay": [0] for name in "ab"}
    problem = maint_envs.load(risky(failures="independent", reliability=reliability), **stays)
    parts = {
        name: part.model_dump(include={"lifetime", "cost", "failure_cost"})
        for name, part in problem.components.items()
    }
    keys = problem.model_dump(include={"interval", "reliability", "discount", "setup_cost"})
    plain = maint_envs.load(PUMP, components=parts, **keys)
    assert solve(problem).cost == pytest.approx(solve(plain).cost, rel=1e-7)


def test_without_a_threshold_a_part_that_wears_slowly_may_live_out_its_life():
    lifetime = {"distribution": "weibull", "shape": 4, "scale": 4}
    part = {"lifetime": lifetime, "stay": [0.6], "cost": 10}
    keys = {"failures": "independent", "reliability": 0, "discount": 1, "setup_cost": 0}
    problem = maint_envs.load(INSPECTION, components={"a": part}, inspected=[], **keys)
    hazards = np.diff((np.arange(15) / 4) ** 4)
    survives, reach, life = np.exp(-hazards), 1.0, 0.0
    for chance in survives:  # the intervals spent at each level of wear
        visits = reach / (1 - 0.6 * chance)
        life, reach = life + visits, visits * chance * 0.4
    assert solve(problem).cost == pytest.approx(10 / life, rel=1e-7)


def test_independent_failures_are_read_from_raw_readings():
    raw, informed = (
        risky(1, failures="independent", observation=o) for o in ("readings", "information")
    )
    rewards = [
        roll_out("Maint/Custom-v0", solve(p).policy, 50, 100, path=p)[0] for p in (raw, informed)
    ]
    assert np.array_equal(*rewards)
    advice = advise(informed, {"a failed": True, "b failed": True, "next inspection": 1})
    assert [action.name for action in advice.actions] == ["replace a, b"]
