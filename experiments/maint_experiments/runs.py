"""Run folders: the names of their files, and reading one back."""

import csv
import math
import platform
import warnings
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import maint_agents
from maint_agents.agent import ARRAYS_FILE, OWN_POLICY, SOURCE, ZIP_FILE
from maint_agents.registry import labelled
from maint_baselines import flag
from maint_baselines.plotting import policy_figure, with_optimal
from maint_baselines.registry import oracle_of
from maint_envs import InputError, Problem, load, own_code
from maint_envs.base import Policy
from maint_envs.files import dotted, read_record, read_text
from maint_envs.problems import digest_of
from maint_experiments.outputs import write_json

FORMAT = 1
RECORD, PROBLEM, CURVE = "run.json", "problem.toml", "curve.csv"
SCORE = "score.json"  # the record of a policy that needed no training
UNFINISHED = "unfinished.json"  # in place of the record, so that nothing takes it for one
POLICY_FIGURE, BENCH_SCORES = "policy.png", "scores.csv"
LIBRARIES = (
    "maint-envs",
    "gymnasium",
    "numba",
    "numpy",
    "sb3-contrib",
    "scipy",
    "stable-baselines3",
    "torch",
)


class Point(NamedTuple):
    """One checkpoint of a learning curve. `seconds` counts training alone."""

    steps: int
    seconds: float
    cost: float
    gap: float | None
    closed: float | None


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in LIBRARIES}


def method_id(policy: str, settings: Mapping[str, Any] | None = None, code: Any = None) -> str:
    """Of a learner or rule, with all its settings and the digest of a user's code."""
    return digest_of([policy, settings or {}, code])


def write_record(
    path: Path,
    problem: Problem,
    inputs: Mapping[str, Any],
    result: Mapping[str, Any],
    code: own_code.Code | None = None,
) -> None:
    """A result with all that it rests on, and beside it a copy of the `code` of a user's policy."""
    record = {"format": FORMAT, **inputs}
    if problem.model_code:
        record["model_code"] = problem.model_code.as_loaded().full_digest
    if code:
        record["code"] = code.full_digest
        code.write(path.with_name(SOURCE))
    record |= {"versions": versions(), "result": result}
    write_json(path, record)


def draw_policy(problem: Problem, agent: str, policy: Policy, folder: Path) -> None:
    """The agent's policy beside the optimal one, if the model has such a figure."""
    from maint_envs.figures import save  # matplotlib is slow to import

    if oracle_of(problem).solution_if_any is None:
        return
    if figure := policy_figure(problem, with_optimal(problem, labelled(agent), policy)):
        save(figure, folder / POLICY_FIGURE)


def recorded_cost(result: Mapping[str, Any]) -> float:
    """JSON has null for a cost that is not finite. The flags tell infinite from withheld."""
    if result["cost"] is not None:
        return result["cost"]
    return math.inf if flag.NEVER_ENDS in result.get("flags", {}) else math.nan


def rank(cost: float) -> tuple[bool, float]:
    """To sort by: cheapest first, and a withheld cost last."""
    return math.isnan(cost), cost


def read_curve(folder: Path) -> list[Point]:
    try:
        _, *rows = csv.reader(read_text(folder / CURVE).splitlines())
        cells: list[Any] = [[float(cell) if cell else None for cell in row] for row in rows]
        return [Point(int(steps), *rest) for steps, *rest in cells]
    except (ValueError, TypeError):
        raise InputError(f"{folder / CURVE}: it is missing or damaged; restore it") from None


def load_run(folder: Path, problem: Problem, trust: bool = False) -> tuple[Policy, list[str]]:
    """The run's policy, and the keys in which `problem` differs from the one it learnt on."""
    record = folder / RECORD
    if not record.is_file():
        record = folder / UNFINISHED
        if not record.is_file():
            raise InputError(f"{folder}: not a run folder, as it has no {RECORD}")
        warnings.warn(f"{folder} is an unfinished run; this is its last checkpoint", stacklevel=2)
    read_record(record, FORMAT)  # refuses a damaged record, or one of a later release
    if not has_policy(folder):
        raise InputError(f"{folder}: it has scores but no policy; give that a `save(folder)`")
    policy = maint_agents.load_policy(problem, folder, trust=trust)
    return policy, _changed_keys(load(folder / PROBLEM), problem)


def has_policy(folder: Path) -> bool:
    return any((folder / name).exists() for name in (ZIP_FILE, ARRAYS_FILE, OWN_POLICY))


def _changed_keys(trained_on: Problem, problem: Problem) -> list[str]:
    old = dotted(trained_on.model_dump(mode="json"))
    new = dotted(problem.model_dump(mode="json"))
    changed = [key for key in old | new if old.get(key) != new.get(key)]
    if not changed and list(old) != list(new):
        return ["the order of its tables"]
    if len(changed) > 8:
        return [*changed[:6], f"{len(changed) - 6} more"]
    return changed
