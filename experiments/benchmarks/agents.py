"""What the environment and the scoring add to the training of MaskablePPO."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest.mock import patch

from benchmarks.measure import medians, table
from maint_agents import train
from maint_agents.adapter import SB3VecEnv
from maint_baselines import score
from maint_baselines.registry import baselines
from maint_envs import TASKS, load

STEPS = 100_000


def row(task: str) -> list[str]:
    problem = load(task)
    env_seconds, update_times = [], []

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **options: Any) -> Any:
            start = time.perf_counter()
            result = method(*arguments, **options)
            env_seconds.append(time.perf_counter() - start)
            return result

        return call

    methods: Any = {name: timed(getattr(SB3VecEnv, name)) for name in ("step_wait", "env_method")}
    with patch.multiple(SB3VecEnv, **methods):
        policy = train(
            problem, steps=STEPS, watch=lambda *_: update_times.append(time.perf_counter())
        )
    share = sum(env_seconds) / (update_times[-1] - update_times[0])
    cells = [task.removeprefix("Maint/"), f"{share:.1%}"]
    if baselines(problem).evaluator.is_slow:  # `wide` times such scores
        return [*cells, "-"]
    score(problem, policy)  # solves the oracle, which later scores reuse
    (scoring,) = medians(partial(score, problem, policy), repeats=3)
    return [*cells, f"{scoring:.3f} s"]


if __name__ == "__main__":
    header = ["task", "environment and adapter", "a score"]
    table(header, map(row, TASKS))
