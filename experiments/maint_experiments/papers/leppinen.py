"""Leppinen (2020), Tables 3.2 to 5.9. Tables 3.1, 5.1 and 5.2 are inputs; 4.6 holds only timings.

Tables 5.6 to 5.9 are means of 20,000 simulated runs, and ours are exact. They match if they differ
by no more than the rounding plus four standard errors of such a mean.
"""

from collections.abc import Iterator, Sequence
from itertools import product, zip_longest
from typing import Any

import numpy as np

from maint_baselines import make_policy, score, solve
from maint_baselines.exact.chain import finite_table
from maint_baselines.models.replacement import Opportunistic, replacement_ages
from maint_baselines.simulation import simulate
from maint_envs import Problem, load
from maint_envs.base import Policy
from maint_envs.core import ABSENT, list_outcomes
from maint_experiments.papers.result import ERRORS, Result, compare, exact_cost, printed

FIVE = "Maint/FiveComponent-v0"
SEVEN = "Maint/SevenComponent-v0"
TRANSPORT = "Maint/Transport-v0"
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
    for failed, published, probability in rows:
        yield compare(("Table 3.2", f"{failed} fails", "probability"), published, probability, 4)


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
            *ages, failed = state
            row = f"ages {' '.join(map(str, ages))}"
            if failed:
                row += f"; c{failed} failed"
            yield compare((table, row, column), published, _portfolio(problem, policy, state))
        if discount == 1:
            cost = score(problem, policy).cost
            yield compare((table, "average cost", column), TABLES["3.3"]["cost"][name], cost, 2)


def state_counts() -> Iterator[Result]:
    parts = list(load(SEVEN).model_dump(exclude_none=True)["components"].items())
    for name in ("4.1", "4.2"):
        table = TABLES[name]
        for place, reliability in enumerate(table["reliability"]):
            count = table["components"][place] if "components" in table else 5
            problem = load(SEVEN, reliability=reliability, components=dict(parts[:count]))
            computed = _table(problem)
            row = f"{count} components, reliability {reliability}"
            for column, rows in (
                ("afterstates", computed.afterstates),
                ("states", computed.states),
            ):
                yield compare((f"Table {name}", row, column), table[column][place], len(rows))
    halved = len(_table(load(FIVE, reliability=0.92, interval=0.5)).afterstates)
    where = "Section 4.1", "half the interval", "afterstates"
    yield compare(where, TABLES["4.2"]["half_interval_afterstates"], halved)


def cost_studies() -> Iterator[Result]:
    base: Any = load(FIVE, reliability=0.92)
    labels = [_digits(members) for members in base.dynamics.portfolios.members]
    for place, setup in enumerate(TABLES["4.3"]["setup_cost"]):
        oracle: Any = solve(load(base, setup_cost=setup))
        where = "Table 4.3", f"set-up {setup}", "average cost"
        yield compare(where, TABLES["4.3"]["cost"][place], oracle.cost, 2)
        for label, counts in TABLES["4.4"].items():
            chosen = int((oracle.policy.actions == labels.index(label)).sum())
            yield compare(("Table 4.4", label, f"set-up {setup}"), counts[place], chosen)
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
            computed = _table(
                load(TRANSPORT, interval=int(distance) / 100, reliability=reliability)
            )
            where = "Table 5.3", f"{distance} tkm", f"reliability {reliability}"
            yield compare(where, published, len(computed.states))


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
    for name, published, age in zip(
        base.components, TABLES["5.1"]["replacement_age"], ages.tolist(), strict=True
    ):
        yield compare(("Equation (5.1)", name, "replacement age"), published, age, 3)

    for (column, interval), (row, reliability) in product(
        enumerate(study["interval"]), enumerate(study["reliability"])
    ):
        cell = f"reliability {reliability:.2f}", f"{100 * interval:g} tkm"
        instants = study["instants"][column]
        problem: Any = load(TRANSPORT, interval=interval, reliability=reliability)
        optimal = solve(problem).policy
        cost, cost_error, failures = _study(problem, optimal, instants)
        rounded = load(problem, discount=study["discount"][column] ** (1 / interval))
        rounded_cost = _study(rounded, optimal, instants)[0]
        yield compare(
            ("Table 5.6", *cell), study["cost"][row][column], rounded_cost, 2, ERRORS * cost_error
        )
        for name, count in failures.items():
            noise = ERRORS * np.sqrt(count / study["runs"])  # as for a Poisson count
            yield compare(
                (f"Table 5.7, {name}", *cell), TABLES["5.7"][name][row][column], count, 2, noise
            )

        for p in TABLES["5.8"]:
            rule = Opportunistic(problem.dynamics, ages, float(p))
            rule_cost, rule_error, rule_failures = _study(problem, rule, instants)
            where, published = (f"Table 5.8, p = {p}", *cell), TABLES["5.8"][p][row][column]
            relative_error = np.hypot(rule_error / rule_cost, cost_error / cost)
            noise = 100 * ERRORS * rule_cost / cost * relative_error
            mixed = compare(where, published, 100 * (rule_cost / rounded_cost - 1), 1, noise)
            alike = compare(where, published, 100 * (rule_cost / cost - 1), 1, noise)
            yield alike.unless(mixed.status == "match", ROUNDED)

            ratio = rule_failures["wheels"] / failures["wheels"]
            variance = (1 / rule_failures["wheels"] + 1 / failures["wheels"]) / study["runs"]
            where, published = (f"Table 5.9, p = {p}", *cell), TABLES["5.9"][p][row][column]
            noise = 100 * ERRORS * ratio * variance**0.5
            yield compare(where, published, 100 * (ratio - 1), 1, noise)


def _study(problem: Any, policy: Policy, instants: int) -> tuple[float, float, dict[str, float]]:
    """The exact cost per 1000 km, the standard error of the thesis's estimate, and the failures."""
    exact = exact_cost(problem, policy, instants)
    pilot = simulate(problem.dynamics, policy, PILOT_RUNS, seed=0, horizon=instants).ci
    assert pilot is not None
    pilot_error = (pilot[1] - pilot[0]) / (2 * 1.96)
    error = pilot_error * (PILOT_RUNS / TABLES["5.6"]["runs"]) ** 0.5
    # The thesis also discounts the first instant.
    scale = problem.discount**problem.interval / (instants * problem.interval * 100)
    return scale * exact.cost, scale * error, exact.failures


def _policy_block(
    table: str, problem: Any, rows: Sequence[str], engine1: int, chassis: int, failed: int
) -> Iterator[Result]:
    policy, tkm = solve(problem).policy, 100 * problem.interval
    for engine2, row in enumerate(rows, 1):
        published_row = row.split()
        states = ([engine1, engine2, chassis, wheels, failed] for wheels in range(1, 12))
        portfolios = (_portfolio(problem, policy, state) for state in states)
        computed_row = [portfolio for portfolio in portfolios if portfolio]
        shifted = published_row == ["0000", *computed_row]
        for wheels, (published, computed) in enumerate(zip_longest(published_row, computed_row), 1):
            where = table, f"engine2 {engine2 * tkm:g}", f"wheels {wheels * tkm:g}"
            yield compare(where, published, computed).unless(shifted, SHIFTED)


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
    return finite_table(problem.dynamics)
