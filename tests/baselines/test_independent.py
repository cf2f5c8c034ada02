"""Independent failures, against a simulation that knows only lifetimes, and closed forms."""

import itertools
import warnings

import numpy as np
import pytest
from scipy import stats

import maint_envs
from maint_baselines import advise, make_policy, registry, score, solve
from maint_baselines.exact.chain import Chain
from maint_envs.core import table_of
from maint_envs.core.operators import Factors
from support import PUMP, TURBINE, brute_force_cost, frozen, ordinary_problem, roll_out

pytestmark = pytest.mark.slow


class Machines:
    """Each part draws its whole life when it is installed, and is found failed once it is older."""

    def __init__(self, problem, count, seed):
        keys = problem.model_dump(exclude_none=True)
        self.problem, self.names = problem, list(keys["components"])
        self.lives = [frozen(part["lifetime"]) for part in keys["components"].values()]
        self.surplus = np.array([part["failure_cost"] for part in keys["components"].values()])
        sets = [name.removeprefix("replace ").split(", ") for name in problem.action_names]
        self.members = np.array([[name in each for name in self.names] for each in sets])
        nodes, steps = keys["components"] | keys["steps"], list(keys["steps"])
        works = [brute_force_cost(nodes, each, steps) for each in sets[1:]]
        self.prices = np.r_[0, problem.setup_cost + np.array(works)]
        self.rng = np.random.default_rng(seed)
        self.ages, self.ends = np.zeros((2, count, len(self.names)))
        self.install(np.ones(self.ages.shape, bool))
        self.first_hazards = np.array([-life.logsf(problem.interval) for life in self.lives])

    def install(self, replaced):
        self.ages[replaced] = 0
        for part, life in enumerate(self.lives):
            self.ends[replaced[:, part], part] = life.ppf(self.rng.random(replaced[:, part].sum()))

    def masks(self, failed):
        feasible = ~(failed[:, None] & ~self.members).any(axis=2)
        if not self.problem.reliability:
            return feasible
        ages, step = np.where(failed, 0, self.ages).T, self.problem.interval
        hazards = [
            life.logsf(a) - life.logsf(a + step) for life, a in zip(self.lives, ages, strict=True)
        ]
        left = np.where(self.members, self.first_hazards, np.array(hazards).T[:, None]).sum(axis=2)
        return feasible & (np.exp(-left) >= self.problem.reliability)

    def visit(self, policy):
        self.ages += self.problem.interval
        failed = self.ages > self.ends
        state = {f"{name} age": self.ages[:, part] for part, name in enumerate(self.names)}
        state |= {f"{name} failed": failed[:, part] for part, name in enumerate(self.names)}
        with warnings.catch_warnings(action="ignore"):  # of ages that have stopped counting
            observations = self.problem.encode(state)
        masks = self.masks(failed)
        actions = policy(observations, masks.astype(np.int8))
        assert masks[np.arange(len(masks)), actions].all()
        self.install(self.members[actions])
        return self.prices[actions] + failed @ self.surplus


def lived_cost(problem, policy, count=3000, steps=300):
    """The criterion, and its standard error."""
    machines = Machines(problem, count, seed=1)
    paid = np.array([machines.visit(policy) for _ in range(steps)])
    if problem.discount < 1:
        costs = (problem.discount**problem.interval) ** np.arange(steps) @ paid
    else:
        window = np.hanning(steps - steps // 4)
        costs = window @ paid[steps // 4 :] / window.sum() / problem.interval
    return costs.mean(), stats.sem(costs)


def assert_as_lived(problem, policy, result):
    # A discount hides all but the start, so more machines run for less long.
    size = () if problem.discount == 1 else (12_000, int(9 / (0.05 * problem.interval)))
    lived, error = lived_cost(problem, policy, *size)
    reach = np.ptp(result.ci) if result.ci else 0
    assert error < 0.005 * lived and abs(result.cost - lived) < 4 * error + reach


@pytest.mark.filterwarnings("ignore:the optimum is only known")
@pytest.mark.parametrize("seed", range(15))
def test_optima_and_scores_are_what_whole_lifetimes_cost(seed):
    maint_envs.set_limits(effort=0.05)  # so the larger systems get a bracket
    problem = ordinary_problem(seed, parts=1 + seed % 5)
    solution = solve(problem)
    assert solution.proven and solution.lower <= solution.cost <= 1.02 * solution.lower
    assert_as_lived(problem, solution.policy, solution)
    for policy in make_policy(problem, "minimal"), make_policy(problem, "opportunistic", p=0.3):
        result = score(problem, policy)
        assert result.gap > -1e-3
        assert_as_lived(problem, policy, result)


def test_the_turbine_is_bracketed_within_half_a_percent():
    problem = maint_envs.load(TURBINE)
    solution = solve(problem)
    assert solution.proven and max(solution.upper, solution.ci[1]) < 1.005 * solution.lower
    lived, error = lived_cost(problem, solution.policy, count=4000, steps=600)
    assert abs(lived - solution.cost) < 4 * error < 0.01 * lived

    # Left to fail, each part is a renewal process, and the crane comes for any of four.
    parts = problem.components.values()
    rates = np.array(
        [1 / frozen(p.lifetime.model_dump()).sf(np.arange(5000) / 2).sum() for p in parts]
    )
    to_failure = 2 * (rates @ [630, 210, 310, 240, 40] + 150 * (1 - np.prod(1 - rates[:4])))
    result = score(problem, "minimal")
    assert abs(result.cost - to_failure) < np.ptp(result.ci) < 0.005 * to_failure
    assert result.regret.total == pytest.approx(result.excess, rel=0.05)

    state = {f"{name} age": 12 for name in problem.components} | {"gearbox failed": True}
    advice = advise(problem, state)
    assert advice.best == problem.action_names[solution.policy(problem.encode(state))]
    assert "gearbox" in advice.best and "estimate" in advice.flags


def with_a_part(problem, part):
    return maint_envs.load(problem, **{"components.minor": part})


@pytest.mark.parametrize("seed", range(12))
def test_an_independent_part_adds_just_its_own_cost(seed):
    rng = np.random.default_rng(seed)
    problem = ordinary_problem(seed, parts=1 + seed % 2, setup_cost=0, reliability=0)
    lifetime = {"distribution": "weibull", "shape": rng.uniform(1, 4), "scale": rng.uniform(1, 5)}
    part = {"lifetime": lifetime, "cost": rng.uniform(1, 50), "failure_cost": rng.uniform(0, 200)}

    # Its best age limit, by renewal and reward.
    decay = problem.discount**problem.interval
    alive = frozen(lifetime).sf(problem.interval * np.arange(400))
    discounts = decay ** np.arange(399)
    failures = np.cumsum(discounts * -np.diff(alive))
    paid = (part["cost"] + part["failure_cost"]) * failures + part["cost"] * discounts * alive[1:]
    own = (paid / np.cumsum(discounts * alive[:-1])).min() / (1 - decay or problem.interval)
    expected = solve(problem).cost + own
    assert solve(with_a_part(problem, part)).cost == pytest.approx(expected, rel=1e-7)


def test_a_cheap_part_leaves_another_s_age_limit_alone():
    gearbox = {"lifetime": {"distribution": "weibull", "shape": 2.5, "scale": 12}, "cost": 380}
    problem = maint_envs.load(
        TURBINE, steps={}, components={"gearbox": gearbox | {"failure_cost": 1000}}
    )
    assert solve(problem).details == {"replacement_age": 7}
    both = with_a_part(
        problem, {"lifetime": {"distribution": "exponential", "scale": 0.5}, "cost": 1}
    )
    assert make_policy(both, "age").parameters["limits"]["gearbox"] == 7


@pytest.mark.parametrize("shape", [0.5, 0.8, 1])
def test_a_part_that_does_not_wear_out_is_never_replaced_early(shape):
    lifetime = {"distribution": "weibull", "shape": shape, "scale": 40}  # up to 17,000 ages
    part = {"lifetime": lifetime, "cost": 10, "failure_cost": 50}
    problem = maint_envs.load(PUMP, interval=1, reliability=0, components={"part": part})
    solution = solve(problem)
    assert solution.details == {"replacement_age": "never"}
    assert solution.cost == pytest.approx(960 / frozen(lifetime).sf(np.arange(10**5)).sum(), 1e-7)
    result = score(problem, "minimal")
    assert result.exact and result.cost == pytest.approx(solution.cost, rel=1e-7)


def test_without_a_threshold_a_part_may_run_to_certain_failure():
    part = {"lifetime": {"distribution": "linear", "max_age": 3}, "cost": 10}
    problem = maint_envs.load(PUMP, interval=1, reliability=0, setup_cost=0, components={"p": part})
    assert solve(problem).cost == pytest.approx(10 / (1 + 8 / 9 + 5 / 9), rel=1e-9)


def test_an_age_cap_is_named_with_the_optimum():
    problem = maint_envs.load(PUMP, **{"components.seal.age_cap": 10})
    assert solve(problem).details == {"hazard_constant_from_age": {"seal": 10}}


@pytest.mark.parametrize(
    ("interval", "reliability", "cost"),  # from two other solvers
    [(2, 0.7, 360.904975), (6, 0.5, 354.457801), (12, 0, 342.764589)],
)
def test_the_pump(interval, reliability, cost):
    problem = maint_envs.load(PUMP, interval=interval, reliability=reliability)
    assert solve(problem).cost == pytest.approx(cost, abs=1e-6)


def test_advice_on_the_pump():
    problem = maint_envs.load(PUMP, interval=12, reliability=0)
    advice = advise(problem, {f"{part} age": 24 for part in problem.components})
    extra = {action.name: action.extra_cost for action in advice.actions}
    assert advice.best == "replace impeller, bearing, seal"
    assert extra["do nothing"] == pytest.approx(2350, abs=5)
    advice = advise(problem, {"seal failed": True, "bearing failed": True, "impeller age": 12})
    assert advice.masked["do nothing"] == "it leaves out bearing and seal, which have failed"
    assert advice.masked["replace seal"] == "it leaves out bearing, which has failed"


def test_the_environment_has_the_spread_of_the_real_system():
    problem = maint_envs.load(PUMP, interval=6, reliability=0.5)
    policy, machines = solve(problem).policy, Machines(problem, 40_000, seed=0)
    lived = sum(machines.visit(policy) for _ in range(10))
    sampled = -roll_out("Maint/Custom-v0", policy, 40_000, 10, path=problem)[0].sum(axis=0)
    assert stats.ks_2samp(lived, sampled).pvalue > 0.001


def test_the_threshold_is_the_product_of_the_parts_chances():
    part = {"lifetime": {"distribution": "weibull", "shape": 2, "scale": 8}, "cost": 1000}
    parts = {f"p{k}": part for k in range(5)}
    dynamics = maint_envs.load(PUMP, interval=1, reliability=0.6, components=parts).dynamics
    ages, life = np.array(list(itertools.product(range(8), repeat=5))), frozen(part["lifetime"])
    chances = (life.sf(ages + 1) / life.sf(ages)).prod(axis=1)
    assert np.array_equal(dynamics.admissible(ages), chances >= 0.6)


@pytest.mark.parametrize("discount", [1, 0.95])
def test_a_chain_taken_part_by_part_is_that_of_the_listed_outcomes(discount):
    keys = {"failures": "independent", "interval": 3, "reliability": 0.3, "discount": discount}
    problem = maint_envs.load("Maint/Plant-v0", **keys)
    policy, baselines = make_policy(problem, "minimal"), registry.baselines_of(problem)
    staged, listed = baselines.chain(policy), Chain(table_of(problem.dynamics), policy)
    assert isinstance(staged.table.chance, Factors)
    assert staged.split(staged.weights) == pytest.approx(listed.split(listed.weights), rel=1e-9)
    assert staged.split(staged.horizon(9)) == pytest.approx(listed.split(listed.horizon(9)))
    result, block = score(problem, policy), score(problem, "block")
    assert result.regret.total == pytest.approx(result.excess, rel=1e-6)
    assert block.cost < result.cost + np.ptp(block.ci)


def test_a_fleet_of_pumps_that_never_wait_costs_as_many_pumps():
    keys = {"interval": 6, "reliability": 0}
    vehicles = {"pump": {"problem": PUMP, "count": 4, "set": keys}}
    fleet = maint_envs.load("Maint/Fleet-v0", vehicles=vehicles, bays=4)
    assert solve(fleet).cost == pytest.approx(4 * solve(maint_envs.load(PUMP, **keys)).cost)
