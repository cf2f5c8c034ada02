import itertools

import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy import integrate, optimize, sparse, stats

import maint_envs
from maint_baselines import make_policy, score, solve
from maint_envs.blocks.integer_program import minimise
from maint_envs.blocks.lifetimes import Lifetime
from maint_envs.models.program import knapsack, renewal, search
from maint_experiments.papers.result import printed
from properties.changes import in_money, in_time
from properties.instances import build
from support import BOGIE, frozen, rolled_cost

FAMILIES = [
    {"distribution": "weibull", "shape": 0.6, "scale": 30},
    {"distribution": "weibull", "shape": 9, "scale": 14},
    {"distribution": "gamma", "shape": 2.5, "scale": 8},
    {"distribution": "lognormal", "shape": 0.4, "scale": 20},
    {"distribution": "exponential", "scale": 25},
    {"distribution": "normal", "mean": 18, "sd": 9},
    {"distribution": "linear", "max_age": 31},
]
COSTS = {"preventive_cost": 100, "corrective_cost": 170, "repair_cost": 60}


def events(part, interval, n, cycles, rng):
    """Cost per unit of time and its error, from a failure-by-failure simulation of cycles."""
    mean, law = part.law[0], frozen(part.law[1].model_dump())
    defect = rng.exponential(mean, cycles)
    age = law.rvs(cycles, random_state=rng)
    end = np.minimum(np.ceil((defect + age) / interval), n) * interval
    failed = defect + age < end
    cost = (
        np.where(failed, part.corrective_cost, part.fee + part.preventive_cost * (defect < end))
        * 1.0
    )
    while (repaired := defect + age < end).any():
        cost += part.repair_cost * repaired
        age[repaired] = law.isf(law.sf(age[repaired]) * rng.random(repaired.sum()))
    rate = cost.sum() / end.sum()
    return rate, stats.sem(cost - rate * end) / end.mean()


@pytest.mark.parametrize(
    ("interval", "chosen", "cost", "downs"),
    [
        (20, 20, 524.3625, [2, 2, 4, 2, 2, 3]),
        (40, 40, 373.254, [1, 1, 2, 1, 1, 1]),
        ("best", 47, 362.346, [1, 1, 2, 1, 1, 1]),
    ],
)
@pytest.mark.parametrize("method", ["renewal", "policy-iteration", "value-iteration"])
def test_the_independently_computed_programs(interval, chosen, cost, downs, method):
    solution = solve(maint_envs.load(BOGIE, interval=interval), method=method)
    assert solution.cost == pytest.approx(cost, abs=5e-4 if chosen > 20 else 5e-5)
    assert (solution.details["interval"], [*solution.details["downs"].values()]) == (chosen, downs)


@pytest.mark.parametrize(
    ("name", "interval", "cost"), [("Figure 2", 38.1, 33.266), ("Figure 5", 27.5, 41.234)]
)
@pytest.mark.parametrize("how", ["enumeration", "quick"])
def test_the_single_components_by_both_searches(name, interval, cost, how):
    parts = {name: printed("arts")["components"][name]}
    solution = solve(
        maint_envs.load(
            BOGIE, components=parts, down_cost=0, interval="best", interval_step=0.1, search=how
        )
    )
    assert solution.cost == pytest.approx(cost, abs=5e-4)
    assert (solution.details["interval"], solution.details["downs"]) == (
        pytest.approx(interval, abs=0.11),  # the minimum is flat, and lies between two steps
        {name: 1},
    )


def test_the_quick_search_agrees_on_a_fine_grid_and_lags_on_a_coarse_one():
    part = maint_envs.load(BOGIE).components["bearings"]
    for intervals, agree in ((np.arange(40, 500) / 10, True), (np.arange(2.0, 50, 4), False)):
        best = renewal.rates(part, intervals, 30)[0].min(axis=1)
        assert np.allclose(search.quick_search(part, intervals, 30)[1], best) == agree


def test_an_event_simulation_agrees_with_the_formulas_and_with_dynamic_programming():
    problem, rng = maint_envs.load(BOGIE), np.random.default_rng(0)
    formula, programmed = solve(problem), solve(problem, method="policy-iteration")
    assert programmed.cost == pytest.approx(formula.cost, rel=1e-10)
    runs = np.array(
        [
            events(problem.components[name], 20, n, 200_000, rng)
            for name, n in formula.details["downs"].items()
        ]
    )
    error = np.linalg.norm(runs[:, 1])
    assert abs(300 + runs[:, 0].sum() - formula.cost) < 4 * error < 0.002 * formula.cost
    axle = problem.components["rear_axle"]
    assert renewal.rates(axle, np.array([40.0]), 1)[0][0, 0] == pytest.approx(17.86, abs=0.005)


@pytest.mark.parametrize("law", FAMILIES, ids=lambda law: law["distribution"])
def test_every_family_against_simulation_quadrature_and_dynamic_programming(law):
    parts = {
        "used": {"policy": "usage", "lifetime": law, **COSTS},
        "watched": {
            "policy": "condition",
            "mean_time_to_defect": 12,
            "delay": law,
            "inspection_cost": 9,
            **COSTS,
        },
    }
    problem, rng = maint_envs.load(BOGIE, components=parts, interval=6), np.random.default_rng(1)
    for part in problem.components.values():
        rate, error = events(part, 6, 3, 100_000, rng)
        assert renewal.rates(part, np.array([6.0]), 3)[0][0, 2] == pytest.approx(
            rate, abs=4 * error
        )
    alive = integrate.quad(
        lambda x: np.exp(-x / 12) / 12 * frozen(law).sf(18 - x), 0, 18, epsabs=1e-13
    )[0]
    assert renewal.cycle(part, np.array([6.0]), 3).defective[0, 2] == pytest.approx(alive, rel=1e-9)
    assert solve(problem, method="policy-iteration").cost == pytest.approx(
        solve(problem).cost, rel=1e-8
    )


@pytest.mark.parametrize("target", [0.9, 0.953, 0.957])
def test_the_cheapest_program_for_an_availability_target_against_brute_force(target):
    bogie = maint_envs.load(BOGIE)
    parts = {
        n: bogie.components[n].model_dump() | {"repair_time": 4}
        for n in ("bearings", "suspension", "front_axle")
    }
    keys = {
        "down_cost": 600,
        "down_time": 0.5,
        "interval_step": 4,
        "max_interval": 60,
        "max_downs": 4,
    }
    problem = maint_envs.load(BOGIE, components=parts, interval="best", availability=target, **keys)
    programs = []
    for interval in np.arange(4.0, 61, 4):
        by_part = [
            np.array(renewal.rates(part, np.array([interval]), 4))[:, 0].T
            for part in problem.components.values()
        ]
        for cost, repairs in (sum(choice) for choice in itertools.product(*by_part)):
            programs.append((600 / interval + cost, 1 - 0.5 / interval - 4 * repairs))
    best = min(program for program in programs if program[1] >= target)
    solution = solve(problem)
    assert (solution.cost, solution.details["availability"]) == pytest.approx(best)
    assert (best > min(programs)) == (target > 0.9)
    with pytest.raises(maint_envs.InputError, match="binds programs"):
        score(problem, "minimal")
    with pytest.raises(maint_envs.InputError, match="no program reaches it"):
        solve(maint_envs.load(problem, availability=0.9999))


@pytest.mark.parametrize("name", ["optimal", "minimal", "random"])
@pytest.mark.parametrize("horizon", [None, 7])
def test_the_joint_chain_gives_what_the_components_add_up_to(name, horizon):
    problem = maint_envs.load(BOGIE, max_downs=3)
    policy = make_policy(problem, name)
    apart, joint = (score(problem, p, horizon=horizon) for p in (policy, lambda o, m: policy(o, m)))
    assert joint.exact and joint.split == pytest.approx(apart.split)
    assert joint.failures == pytest.approx(apart.failures) and joint.gap > -1e-12


def test_a_policy_that_couples_the_components_is_scored_exactly():
    def all_or_nothing(observations, masks):
        due = (observations[:, 1::2] > 0).any(axis=1) | (observations[:, 0] > 0.4)
        return np.tile(due[:, None], 6)

    result = score(maint_envs.load(BOGIE), all_or_nothing)
    mean, error = rolled_cost(BOGIE, lambda o, m: all_or_nothing(o, m) * 1)
    assert result.exact and abs(mean - result.cost) < 4 * error < 0.002 * mean
    assert result.regret.total == pytest.approx(result.cost - result.optimal_cost)


@pytest.mark.slow
def test_two_hundred_components_are_solved_and_scored_one_by_one():
    bogie = maint_envs.load(BOGIE)
    parts = {
        f"{n} {k}": part.model_dump() for k in range(34) for n, part in bogie.components.items()
    }
    problem = maint_envs.load(BOGIE, components=parts, down_cost=34 * 6000, interval="best")
    assert solve(problem).cost == pytest.approx(34 * 362.34581, rel=1e-7)
    assert score(problem, "optimal").exact


def test_a_lifetime_that_ends_within_the_interval_is_refused():
    with pytest.raises(maint_envs.InputError, match=r"bearings: it would fail without end"):
        maint_envs.load(BOGIE, interval=40, **{"components.bearings.lifetime": FAMILIES[-1]})


def bogie_with_target(money=1, **keys):
    parts = {
        name: part.model_dump() | {"repair_time": 1.0}
        for name, part in maint_envs.load(BOGIE).components.items()
    }
    keys = {"components": parts, "down_cost": 6000, "interval": 10, "max_downs": 12} | keys
    return maint_envs.load(BOGIE, **in_money({"availability": 0.9788} | keys, money))


def every_program(problem):
    """The cost and the availability of each, in no order."""
    cost, lost = problem.down_cost / problem.interval, 0.0
    for part in problem.components.values():
        rates, repairs = renewal.rates(part, np.array([problem.interval]), problem.max_downs)
        cost = np.add.outer(cost, rates[0]).ravel()
        lost = np.add.outer(lost, part.repair_time * repairs[0]).ravel()
    return cost, 1 - lost


@pytest.mark.parametrize("money", [1e-9, 1e-6, 1, 1e9])
def test_a_target_costs_the_same_in_every_unit_of_money(money):
    costs, available = every_program(bogie_with_target())
    best, solution = costs[available >= 0.9788].min(), solve(bogie_with_target(money))
    assert best == pytest.approx(826.763, abs=5e-4)
    assert best * (1 - 1e-8) < solution.lower / money <= best <= solution.upper / money
    assert solution.cost / money == pytest.approx(best, rel=1e-12) and solution.proven


@pytest.mark.parametrize("seed", range(12))
def test_the_knapsack_with_twins_a_dwarfing_cost_and_targets_missed_by_a_hair(seed):
    rng = np.random.default_rng(seed)
    cost, lost = rng.uniform(1, 10, (5, 4)), rng.uniform(0, 1e-2, (5, 4))
    if seed % 2:
        cost[1:], lost[1:] = cost[0], lost[0]
    if seed % 3 == 0:
        cost[0, lost[0].argmin()] = 1e15
    programs = np.arange(5), np.array(list(itertools.product(range(4), repeat=5)))
    costs, available = cost[programs].sum(axis=1), 1 - lost[programs].sum(axis=1)
    reached = available[np.where(available >= np.quantile(available, 0.8), costs, np.inf).argmin()]
    for target in reached + np.array([0, 1e-13, 1e-11, 1e-9]):
        if target <= available.max():
            columns, slack = knapsack.cheapest_within(cost, lost, 1.0, target)
            best = costs[available >= target - 1e-15].min()
            assert cost[np.arange(5), columns].sum() == pytest.approx(best, rel=1e-12)
            assert 0 <= slack < 1e-7 * best


@pytest.mark.parametrize(
    "answer",
    [
        {"status": 1, "message": "Time limit reached."},
        {"mip_dual_bound": None},
        {"x": np.array([1.0, 1.0])},
    ],
)
def test_an_integer_program_that_is_not_solved_gives_no_figure(answer, monkeypatch):
    solved = {"status": 0, "message": "", "x": np.array([1.0, 0]), "fun": 1, "mip_dual_bound": 1}
    monkeypatch.setattr(optimize, "milp", lambda *_, **__: optimize.OptimizeResult(solved | answer))
    with pytest.raises(maint_envs.InputError, match="not solved"):
        minimise(np.array([1.0, 2.0]), [(sparse.csr_array([[1, 1]]), 1, 1)])


def bogie_without_a_step(time, **keys):
    bogie = in_time(maint_envs.load(BOGIE).model_dump(exclude_none=True), time)
    del bogie["interval_step"]
    return build(bogie | {"interval": "best"} | keys)


@pytest.mark.parametrize("time", [1e-9, 1e-3, 1, 1e3, 1e9])
def test_the_default_step_follows_an_extreme_unit_of_time(time):
    solution = solve(bogie_without_a_step(time))
    assert solution.details["interval"] / time == pytest.approx(47, rel=1e-13)
    assert solution.cost * time == pytest.approx(362.346, abs=5e-4) and not solution.flags


@pytest.mark.parametrize("time", [1 / 7, 1 / 30, 1 / 52, 1 / 100])
def test_the_default_step_is_refined_where_it_is_coarse(time):
    solution = solve(maint_envs.load(bogie_without_a_step(time), max_downs=6))
    assert solution.cost * time == pytest.approx(362.346, rel=1e-3) and not solution.flags


@pytest.mark.parametrize(
    ("time", "keys", "name", "interval"),
    [
        (1 / 30, {"interval_step": 1}, "coarse-interval", 2),
        (1, {"max_interval": 30}, "longest-interval", 30),
    ],
)
def test_a_stated_search_that_misses_the_best_interval_says_why(time, keys, name, interval):
    with pytest.warns(UserWarning, match="interval"):
        solution = solve(bogie_without_a_step(time, **keys))
    assert solution.details["interval"] == interval and list(solution.flags) == [name]


def test_a_quick_search_that_misses_is_not_proven():
    def solved(how):
        keys = {"interval": "best", "interval_step": 4, "max_downs": 30, "down_cost": 100}
        return solve(maint_envs.load(BOGIE, search=how, **keys))

    with pytest.warns(UserWarning, match="quick search missed"):
        quick = solved("quick")
    assert quick.cost > solved("enumeration").upper and not quick.proven


def only_part(law, **keys):
    parts = {"part": {"policy": "usage", "lifetime": law, **COSTS}}
    return maint_envs.load(BOGIE, components=parts, interval="best", **keys)


@pytest.mark.parametrize("down_cost", [1e4, 1e7])
def test_a_best_interval_beyond_the_default_range_is_found(down_cost):
    """The part has surely failed by then, so this is Barlow and Hunter's minimal repair."""
    solution = solve(
        only_part({"distribution": "weibull", "shape": 2, "scale": 20}, down_cost=down_cost)
    )
    least = 2 * np.sqrt((down_cost + 170) * 60) / 20
    assert solution.cost == pytest.approx(least, rel=1e-5) and not solution.flags


def test_a_cost_that_falls_for_ever_has_no_best_interval():
    """It dips before the mean life, but minimal repairs for ever are cheaper still."""
    law = {"distribution": "lognormal", "shape": 0.4, "scale": 20}
    with pytest.raises(maint_envs.InputError, match=r"none is best.*set `max_interval`"):
        solve(only_part(law, down_cost=0))
    dip, far = solve(only_part(law, down_cost=0, max_interval=40)), 20_000
    assert (170 - 60 * frozen(law).logsf(far)) / far < dip.cost and dip.details["interval"] < 20


@pytest.mark.parametrize("law", FAMILIES, ids=lambda law: law["distribution"])
@pytest.mark.parametrize("time", [1e-17, 1, 1e16])
def test_the_median_in_any_unit(law, time):
    law = in_time({"lifetime": law}, time)["lifetime"]
    median = TypeAdapter(Lifetime).validate_python(law).median
    assert frozen(law).cdf(median) == pytest.approx(0.5, rel=1e-12)


def test_a_life_that_ends_at_a_down_ends_there_despite_rounding():
    """3 * 0.7 is just under 2.1."""
    law = {"distribution": "linear", "max_age": 2.1}
    parts = {"part": {"policy": "usage", "lifetime": law, **COSTS}}
    part = maint_envs.load(BOGIE, components=parts, interval=0.7).components["part"]
    assert renewal.cycle(part, np.array([0.7]), 3).reached.tolist() == [[True, True, False]]


def watched(mean, delay):
    part = {"policy": "condition", "mean_time_to_defect": mean, "delay": delay, **COSTS}
    return maint_envs.load(BOGIE, components={"part": part}, interval=6, down_cost=0)


def test_a_defect_that_comes_at_once_costs_what_usage_does():
    parts = {"part": {"policy": "usage", "lifetime": FAMILIES[2], **COSTS}}
    usage = solve(maint_envs.load(BOGIE, components=parts, interval=6, down_cost=0))
    assert solve(watched(1e-13, FAMILIES[2])).cost == pytest.approx(usage.cost, rel=1e-10)


@pytest.mark.parametrize("delay", [0.3, 2, 4.37])
def test_a_quadrature_that_does_not_converge_proves_nothing_but_holds_the_truth(delay):
    problem = watched(12, {"distribution": "lognormal", "shape": 1e-7, "scale": delay})
    problem = maint_envs.load(problem, max_downs=1, **{"components.part.repair_cost": 0})
    with pytest.warns(UserWarning, match="too nearly certain"):
        solution = solve(problem)
    unfailed, sound = np.exp(-(6 - delay) / 12), np.exp(-6 / 12)
    truth = (170 * (1 - unfailed) + 100 * (unfailed - sound)) / 6
    assert not solution.proven and solution.lower < truth < solution.upper < 1.001 * truth
