"""Verbert, De Schutter and Babuska (2017): Tables 1 to 3."""

from collections.abc import Iterator
from typing import Any

from maint_baselines import solve
from maint_envs import load
from maint_experiments.papers.result import Result, claim, compare, printed

TASK = "Maint/PlanOrPostpone-v0"
TABLES = printed("verbert")

SHIFTED = (
    "Slot p is day p in Table 1 and day p + 1 here: all eleven strategies come in the printed "
    "order, at the printed costs, one day later."
)
REPEATED = "The printed cost repeats the row above, and ours is within 0.1; it may be a misprint."
MISPRINT = "The text's slot 220 is not among those of Table 3. It means 202, as it says further on."


def results() -> Iterator[Result]:
    for table in ("1", "2"):
        days, costs = TABLES[table]["days"], TABLES[table]["costs"]
        problem: Any = load(TASK, **TABLES[table].get("snapshot", {}))
        strategies = problem.strategies(problem.component)[: len(days)]
        shifted = [strategy.day - 1 for strategy in strategies] == days
        for k, strategy in enumerate(strategies):
            where = f"Table {table}", f"k = {k + 1}"
            yield compare((*where, "action"), "contamination", strategy.action)
            yield compare((*where, "day"), days[k], int(strategy.day)).unless(shifted, SHIFTED)
            repeated = costs[k] == costs[k - 1] and abs(strategy.cost - costs[k]) < 0.1
            yield compare((*where, "cost"), costs[k], strategy.cost, 1).unless(repeated, REPEATED)
    decision = solve(load(TASK)).details["decision"]
    yield claim("Section 7.2", "the decision is postponed on day 0", decision == "postpone")

    schedule = solve(load("examples/verbert-table-3")).details["schedule"]
    for name, published in TABLES["3"].items():
        night = int(schedule[name]["slot"].split()[-1])
        result = compare(("Table 3", name, "slot"), published, night)
        yield result.unless((published, night) == (220, 202), MISPRINT)
