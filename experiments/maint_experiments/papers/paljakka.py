"""Paljakka (2023): Tables 2, 5, 6 and 7, and the effects of the period and of staying.

Its "average cost" is taken as the mean, over 80 instants k, of the cost times discount ** k, under
the policy `conservative` and with the first inspection at instant 1. Ours are exact.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from maint_baselines import make_policy
from maint_envs import Problem, load
from maint_envs.core import list_outcomes
from maint_experiments.papers.result import Result, claim, compare, exact_cost, printed

TASK = "Maint/Inspection-v0"
TABLES = printed("paljakka")
HORIZON = 80
ALL = "BWE"

SHIFTED = (
    "The thesis uses the reliability of the wear level below. With that one this cell matches."
)
IMPOSSIBLE = (
    "The printed figure lies outside the bounds that the thesis's own reliabilities and equation "
    "(6) put on it. We follow equation (5), and have not found where the figure comes from."
)
STAND_INS = (
    "The replacement costs and the length of the simulation are not in the text. Ours are "
    "stand-ins fitted to Table 6, so no figure counts as a match. Costs come within 2.5%; "
    "failures come out up to 16% higher."
)
NEARLY = (
    "The thesis reads this from a figure. A failure shifts the five-yearly overhaul off the "
    "inspection dates, which leaves a small saving: under a third of that at periods 4 and 6."
)
RESCHEDULED = (
    "With our stand-in costs the thesis's policy picks another schedule at 0.5 times. Under one "
    "fixed schedule, which is what the thesis describes, the cost moves by less than 1%."
)


def results() -> Iterator[Result]:
    for table in (single_component, transitions, subsets, periods, staying):
        yield from table()


def single_component() -> Iterator[Result]:
    brakes: Any = load(TASK).components["brakes"]  # type: ignore[attr-defined]
    survival = np.exp(-brakes.lifetime.hazard_between(np.arange(12)))
    stay = np.pad(brakes.stay, (0, 11 - len(brakes.stay)), "edge")

    def rows(alive: Any) -> dict[str, Any]:
        return {"fails": 1 - alive, "stays": stay * alive, "wears": (1 - stay) * alive}

    computed, shifted = rows(survival), rows(np.r_[1, survival[:-1]])
    for name, cells in TABLES["2"].items():
        for level, published in enumerate(cells):
            where = "Table 2", f"wear {level}", name
            fits = compare(where, published, float(shifted[name][level]), 2).status == "match"
            yield compare(where, published, float(computed[name][level]), 2).unless(fits, SHIFTED)


def transitions() -> Iterator[Result]:
    dynamics: Any = load(TASK).dynamics
    wear = TABLES["5"]["wear"]
    conditions = dynamics.conditions.number[np.arange(len(wear)), wear, 0, wear]
    outcomes = list_outcomes(dynamics.chance, np.array([[*conditions, 1]]))
    next_wear = dynamics.conditions.wear[dynamics.places(outcomes.states)]
    survival = np.exp(-dynamics.conditions.hazard[np.arange(len(wear)), wear])
    for cell in TABLES["5"]["outcomes"]:
        same_wear = (next_wear == cell["wear"]).all(axis=1)
        same_failure = outcomes.states[:, -1] == cell["failed"]
        percent = 100 * float(outcomes.probabilities[same_wear & same_failure].sum())
        failed = ("nothing", *dynamics.component_names)[cell["failed"]]
        where = "Table 5", f"to {cell['wear']}, {failed} failing", "percent"
        result = compare(where, cell["percent"], percent, 1)

        # Whatever (5) says, a part fails first at least if it fails alone, at most if it fails.
        component = cell["failed"] - 1
        wear_percent = 100 * outcomes.probabilities[same_wear].sum()
        most = wear_percent * (1 - survival[component])
        least = most * np.delete(survival, component).prod()
        possible = least - 0.05 <= cell["percent"] <= most + 0.05
        yield result.unless(component >= 0 and not possible, IMPOSSIBLE)


def subsets() -> Iterator[Result]:
    for inspected, published in TABLES["6"].items():
        cost = _study(inspected)[0]
        yield _fitted(("Table 6", inspected, "average cost"), published, cost, 0.025)
    order = [_study(inspected)[0] for inspected in TABLES["6"]]
    yield claim("Table 6, order", "each row costs less than the one above", _falls(order))
    for inspected, published in TABLES["7"].items():
        yield _fitted(("Table 7", inspected, "failures"), published, _study(inspected)[1], 0.16)
    published = TABLES["4.2"]["deterministic_failures"]
    where = "Table 7", "wear never stays", "failures"
    yield _fitted(where, published, _study("none", staying=0)[1], 0.16)


def periods() -> Iterator[Result]:
    saving = {every: 1 - _study(ALL, every)[0] / _study("none")[0] for every in range(1, 7)}
    table = "Section 4.3, all inspected"
    yield claim(table, "the saving falls from period 1 to 5", _falls([*saving.values()][:5]))
    yield claim(table, "it returns at period 6", saving[6] > saving[5])
    small = saving[5] < min(saving[4], saving[6]) / 3
    where = "Section 4.3, saving", "all inspected, period 5", "percent"
    yield compare(where, 0, 100 * saving[5], 1).unless(small, NEARLY)


def staying() -> Iterator[Result]:
    base = _study("none", staying=0)[0]
    change = {
        inspected: [_study(inspected, staying=factor)[0] / base - 1 for factor in (0.5, 1, 1.5)]
        for inspected in TABLES["6"]
    }
    unmonitored = change.pop("none")
    growing = all(
        _falls(np.subtract(monitored, unmonitored).tolist()) for monitored in change.values()
    )
    yield claim("Section 4.4", "every subset saves more the more wear stays", growing)
    yield claim("Section 4.4", "the largest saving is over 30%", change[ALL][-1] < -0.3)
    schedule = make_policy(_monitored("none", 2, 1), "conservative")
    fixed = [
        exact_cost(_monitored("none", 2, factor), schedule, HORIZON).cost for factor in (0.5, 1.5)
    ]
    where = "Section 4.4, effect of staying", "nothing inspected, 0.5 to 1.5 times", "percent"
    result = compare(where, 0, 100 * (unmonitored[-1] - unmonitored[0]), 1)
    yield result.unless(abs(fixed[1] / fixed[0] - 1) < 0.01, RESCHEDULED)


@cache
def _study(inspected: str, every: int = 2, staying: float = 1) -> tuple[float, float]:
    """The average cost, and the failures per 100 intervals."""
    monitored = _monitored(inspected, every, staying)
    evaluation = exact_cost(monitored, make_policy(monitored, "conservative"), HORIZON)
    failures = sum(evaluation.failures.values())
    return monitored.dynamics.discount * evaluation.cost / HORIZON, 100 * failures / HORIZON


def _monitored(inspected: str, every: int, staying: float) -> Problem:
    base: Any = load(TASK)
    stays = {
        f"components.{name}.stay": [staying * stay for stay in part.stay]
        for name, part in base.components.items()
    }
    names = [name for name in base.components if name[0].upper() in inspected]
    return load(base, inspected=names, inspect_every=every, first_inspection=1, **stays)


def _fitted(
    where: tuple[str, str, str], published: float, computed: float, within: float
) -> Result:
    result = replace(compare(where, published, computed, 2), status="mismatch")
    return result.unless(abs(computed / published - 1) <= within, STAND_INS)


def _falls(values: list[float]) -> bool:
    return all(earlier > later for earlier, later in pairwise(values))
