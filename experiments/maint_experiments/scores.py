"""Writing out a policy's score, its decisions beside the optimum's, and its mistakes."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from maint_baselines import Score, flag, plot_policy
from maint_baselines.evaluation import Mistake, Regret
from maint_baselines.plotting import with_optimal
from maint_baselines.registry import oracle_of
from maint_envs import InputError, Problem
from maint_envs.base import Policy, progress
from maint_experiments import runs
from maint_experiments.outputs import write_csv, write_table

_TABLE, _FIGURE, _REGRET = "policy.csv", "policy.png", "regret.csv"
_REPORTED_EVERY = 1000  # mistakes


def write_score(
    folder: Path,
    problem: Problem,
    policy: Policy,
    result: Score,
    title: str,
    inputs: dict[str, Any],
) -> dict[str, str]:
    """Write all that there is, and return the reason for each file that is left out.

    Args:
        title: what the figure calls the policy.
        inputs: how it was scored, for the record: `policy`, `horizon` and the like.
    """
    from maint_envs.figures import save  # matplotlib is slow to import

    def table(path: Path) -> None:
        oracle = oracle_of(problem)
        write_csv(path, oracle.baselines.comparison_rows(policy, oracle.solution))

    def figure(path: Path) -> None:
        save(plot_policy(problem, with_optimal(problem, title, policy)), path)

    def regret(path: Path) -> None:
        if not math.isfinite(result.cost):
            raise InputError("the policy has no finite cost")
        if problem.at_most:
            raise InputError("a limit binds the whole policy, so no single decision has a regret")
        if result.regret is None:
            if result.exact:
                raise InputError("it does not add up to this policy's excess")
            raise InputError("the oracle has no values by which to price its mistakes")
        write_csv(path, _regret_rows(result.regret))

    writers: dict[str, Callable[[Path], None]] = {_TABLE: table, _FIGURE: figure, _REGRET: regret}
    if result.members:  # its mistakes are each member's own
        del writers[_REGRET]
        write_table(folder / runs.MEMBERS, runs.member_rows(result.summary()))
    left_out = {}
    if inputs["horizon"]:
        left_out = dict.fromkeys(
            writers, "over a horizon, the best action depends on the time left"
        )
    elif flag.NO_OPTIMUM in result.flags:
        left_out = dict.fromkeys(writers, "there is no optimum to compare with")
    for name in [name for name in writers if name not in left_out]:
        try:
            with progress(f"Writing {name}"):
                writers[name](folder / name)
        except InputError as error:
            (folder / name).unlink(missing_ok=True)
            left_out[name] = str(error)

    problem.save(folder / runs.PROBLEM)
    runs.write_record(
        folder / runs.SCORE, problem, inputs | {"left_out": left_out}, result.summary()
    )
    return left_out


def _regret_rows(regret: Regret) -> Iterator[tuple[Any, ...]]:
    yield Mistake._fields
    with progress("Listing the mistakes", len(regret)) as advance:
        for start in range(0, len(regret), _REPORTED_EVERY):
            mistakes = regret[start : start + _REPORTED_EVERY]
            yield from mistakes
            advance(len(mistakes))
