"""How the time to step and to solve a fleet grows with its size, at five vehicles a bay."""

import gymnasium as gym

from benchmarks.measure import medians, table
from maint_baselines import solve
from maint_envs import load

TASK = "Maint/Fleet-v0"
SIZES = (50, 200, 1000, 5000)
STEPS = 200


def row(vehicles: int) -> list[str]:
    problem = load(TASK, bays=vehicles // 5, **{"vehicles.transport.count": vehicles})
    env, oracle = gym.make(TASK, path=problem).unwrapped, solve(problem)
    env.reset(seed=0)
    actions = [env.action_space.sample() for _ in range(10)] * (STEPS // 10)
    stepping, solving = medians(
        lambda: [env.step(action) for action in actions], lambda: solve(problem), repeats=3
    )
    assert oracle.ci
    gap = oracle.cost / oracle.lower - 1
    half_width = (oracle.ci[1] - oracle.cost) / oracle.lower
    times = f"{1e6 * stepping / STEPS:,.0f} µs", f"{1e9 * stepping / STEPS / vehicles:,.0f}"
    solved = f"{solving:.1f} s", f"{1e3 * solving / vehicles:.2f}"
    return [f"{vehicles:,}", *times, *solved, f"{gap:.2%} ± {half_width:.2%}"]


if __name__ == "__main__":
    header = ["vehicles", "a step", "ns a vehicle", "solve", "ms a vehicle", "reference's gap"]
    table(header, map(row, SIZES))
