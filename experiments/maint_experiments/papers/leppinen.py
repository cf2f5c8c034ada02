"""Leppinen (2020), Tables 3.2 to 5.9. Tables 3.1, 5.1 and 5.2 are inputs; 4.6 holds only timings.

Tables 5.6 to 5.9 are means of 20,000 simulated runs, and ours are exact. They match if they differ
by no more than the rounding plus four standard errors of such a mean.
"""

from collections.abc import Iterator, Sequence
from itertools import product, zip_longest
from typing import Any

import numpy as np

from maint_baselines import make_policy, score, solve
from maint_baselines.models.replacement.baselines import Opportunistic, replacement_ages
from maint_baselines.registry import baselines
from maint_baselines.simulation import simulate
from maint_envs import Problem, load
from maint_envs.base import Policy
from maint_envs.core import ABSENT, list_outcomes
from maint_experiments.papers.result import ERRORS, Result, compare, printed

FIVE, SEVEN, TRANSPORT = (f"Maint/{n}-v0" for n in ("FiveComponent", "SevenComponent", "Transport"))
TABLES = printed("leppinen")
PILOT_RUNS = 1000

SHIFTED = (
    "The first six rows of this block have one 0000 too many: wheels of 450 tkm survive an "
    "interval with probability 0.948, below the threshold, so none reach 525. "
    "Without it they match."
)
ROUNDED = (
    "The thesis's base, Table 5.6, fits its discounts rounded to four decimals, while its "
    "opportunistic costs fit the unrounded ones. With that mix this cell matches; we discount "
    "both policies alike."
)


def results() -> Iterator[Result]:
    for table in (
        transitions,
        five_component_policies,
        state_counts,
        cost_studies,
        transport_state_counts,
        transport_policies,
        transport_costs,
    ):
        yield from table()


def transitions() -> Iterator[Result]:
    problem: Any = load(FIVE)
    outcomes = list_outcomes(problem.dynamics.chance, np.array([TABLES["3.2"]["ages"]]))
    computed = outcomes.probabilities.tolist()
    rows = zip(["none", *problem.components], TABLES["3.2"]["probabilities"], computed, strict=True)
    for failed, published, ours in rows:
        yield compare(("Table 3.2", f"{failed} fails", "probability"), published, ours, 4)


def five_component_policies() -> Iterator[Result]:
    columns = [
        ("Table 3.3", name, name, 1.0, TABLES["3.3"][name]) for name in TABLES["3.3"]["cost"]
    ]
    columns += [
        ("Table 3.4", f"discount {discount}", "optimal", float(discount), published)
        for discount, published in TABLES["3.4"].items()
    ]
    for table, column, name, discount, portfolios in columns:
        problem = load(FIVE, discount=discount)
        policy = make_policy(problem, name)
        for state, published in zip(TABLES["3.3"]["states"], portfolios, strict=True):
            row = f"ages {' '.join(map(str, state[:-1]))}" + f"; c{state[-1]} failed" * any(
                state[-1:]
            )
            yield compare((table, row, column), published, _portfolio(problem, policy, state))
        if discount == 1:
            cost = score(problem, policy).cost
            yield compare((table, "average cost", column), TABLES["3.3"]["cost"][name], cost, 2)


def state_counts() -> Iterator[Result]:
    parts = list(load(SEVEN).model_dump(exclude_none=True)["components"].items())
    for name in ("4.1", "4.2"):
        table = TABLES[name]
        for k, reliability in enumerate(table["reliability"]):
            count = table["components"][k] if "components" in table else 5
            ours = _table(load(SEVEN, reliability=reliability, components=dict(parts[:count])))
            row = f"{count} components, reliability {reliability}"
            for column, rows in (("afterstates", ours.afterstates), ("states", ours.states)):
                yield compare((f"Table {name}", row, column), table[column][k], len(rows))
    halved = len(_table(load(FIVE, reliability=0.92, interval=0.5)).afterstates)
    where = "Section 4.1", "half the interval", "afterstates"
    yield compare(where, TABLES["4.2"]["half_interval_afterstates"], halved)


def cost_studies() -> Iterator[Result]:
    base: Any = load(FIVE, reliability=0.92)
    labels = [_digits(members) for members in base.dynamics.portfolios.members]
    for k, setup in enumerate(TABLES["4.3"]["setup_cost"]):
        oracle: Any = solve(load(base, setup_cost=setup))
        where = "Table 4.3", f"set-up {setup}", "average cost"
        yield compare(where, TABLES["4.3"]["cost"][k], oracle.cost, 2)
        for label, counts in TABLES["4.4"].items():
            ours = int((oracle.policy.actions == labels.index(label)).sum())
            yield compare(("Table 4.4", label, f"set-up {setup}"), counts[k], ours)
    for factor, published in zip(TABLES["4.5"]["factor"], TABLES["4.5"]["cost"], strict=True):
        scaled = {
            f"components.{name}.failure_cost": factor * part.failure_cost
            for name, part in base.components.items()
        }
        where = "Table 4.5", f"surplus times {factor}", "average cost"
        yield compare(where, published, solve(load(base, **scaled)).cost, 2)


def transport_state_counts() -> Iterator[Result]:
    for distance, counts in TABLES["5.3"]["states"].items():
        for reliability, published in zip(TABLES["5.3"]["reliability"], counts, strict=True):
            ours = _table(load(TRANSPORT, interval=int(distance) / 100, reliability=reliability))
            where = "Table 5.3", f"{distance} tkm", f"reliability {reliability}"
            yield compare(where, published, len(ours.states))


def transport_policies() -> Iterator[Result]:
    for reliability, rows in TABLES["5.4"].items():
        problem = load(TRANSPORT, reliability=float(reliability))
        yield from _policy_block(f"Table 5.4, reliability {reliability}", problem, rows, 1, 1, 0)
    transport: Any = load(TRANSPORT, interval=1, reliability=0.9)
    for failed, rows in TABLES["5.5"].items():
        flag = ["none", *transport.components].index(failed)
        yield from _policy_block(f"Table 5.5, {failed} failed", transport, rows, 2, 3, flag)


def transport_costs() -> Iterator[Result]:
    study = TABLES["5.6"]
    # The text defines these costs with all dismantling, but its ages follow from each part's own.
    base: Any = load(TRANSPORT)
    ages = replacement_ages(base.dynamics, np.array(TABLES["5.1"]["own_cost"]))
    for name, published, ours in zip(
        base.components, TABLES["5.1"]["replacement_age"], ages.tolist(), strict=True
    ):
        yield compare(("Equation (5.1)", name, "replacement age"), published, ours, 3)

    for (j, interval), (i, reliability) in product(
        enumerate(study["interval"]), enumerate(study["reliability"])
    ):
        cell = f"reliability {reliability:.2f}", f"{100 * interval:g} tkm"
        instants = study["instants"][j]
        problem: Any = load(TRANSPORT, interval=interval, reliability=reliability)
        optimal = solve(problem).policy
        cost, cost_error, failures = _study(problem, optimal, instants)
        rounded = load(problem, discount=study["discount"][j] ** (1 / interval))
        rounded_cost = _study(rounded, optimal, instants)[0]
        yield compare(
            ("Table 5.6", *cell), study["cost"][i][j], rounded_cost, 2, ERRORS * cost_error
        )
        for name, count in failures.items():
            noise = ERRORS * np.sqrt(count / study["runs"])  # as for a Poisson count
            yield compare((f"Table 5.7, {name}", *cell), TABLES["5.7"][name][i][j], count, 2, noise)

        for p in TABLES["5.8"]:
            rule = Opportunistic(problem.dynamics, ages, float(p))
            dearer, error, more = _study(problem, rule, instants)
            where, published = (f"Table 5.8, p = {p}", *cell), TABLES["5.8"][p][i][j]
            noise = 100 * ERRORS * dearer / cost * np.hypot(error / dearer, cost_error / cost)
            mixed = compare(where, published, 100 * (dearer / rounded_cost - 1), 1, noise)
            alike = compare(where, published, 100 * (dearer / cost - 1), 1, noise)
            yield alike.unless(mixed.status == "match", ROUNDED)

            ratio = more["wheels"] / failures["wheels"]
            variance = (1 / more["wheels"] + 1 / failures["wheels"]) / study["runs"]
            where, published = (f"Table 5.9, p = {p}", *cell), TABLES["5.9"][p][i][j]
            yield compare(
                where, published, 100 * (ratio - 1), 1, 100 * ERRORS * ratio * variance**0.5
            )


def _study(problem: Any, policy: Policy, instants: int) -> tuple[float, float, dict[str, float]]:
    """The exact cost per 1000 km, the standard error of the thesis's estimate, and the failures."""
    exact = baselines(problem).evaluate(policy, instants)
    pilot = simulate(problem.dynamics, policy, PILOT_RUNS, seed=0, horizon=instants).ci
    assert pilot is not None
    error = (pilot[1] - pilot[0]) / (2 * 1.96) * (PILOT_RUNS / TABLES["5.6"]["runs"]) ** 0.5
    # The thesis also discounts the first instant.
    scale = problem.discount**problem.interval / (instants * problem.interval * 100)
    return scale * exact.cost, scale * error, exact.failures


def _policy_block(
    table: str, problem: Any, rows: Sequence[str], engine1: int, chassis: int, failed: int
) -> Iterator[Result]:
    policy, tkm = solve(problem).policy, 100 * problem.interval
    for engine2, row in enumerate(rows, 1):
        theirs = row.split()
        states = ([engine1, engine2, chassis, wheels, failed] for wheels in range(1, 12))
        ours = [found for state in states if (found := _portfolio(problem, policy, state))]
        for wheels, (published, computed) in enumerate(zip_longest(theirs, ours), 1):
            where = table, f"engine2 {engine2 * tkm:g}", f"wheels {wheels * tkm:g}"
            yield compare(where, published, computed).unless(theirs == ["0000", *ours], SHIFTED)


def _portfolio(problem: Any, policy: Policy, state: Sequence[int]) -> str | None:
    """The policy's choice in the thesis's notation; None if the state cannot occur."""
    table = _table(problem)
    number = table.states.find(np.array([state]))
    if number[0] == ABSENT:
        return None
    action = policy(table.observe(number), table.mask(number))[0]
    return _digits(problem.dynamics.portfolios.members[action])


def _digits(members: Sequence[bool]) -> str:
    return "".join(str(int(member)) for member in members)


def _table(problem: Problem) -> Any:
    return baselines(problem).table
