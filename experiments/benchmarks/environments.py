"""Steps a second of each unwrapped task beside CartPole-v1's, and of `collect` beside those."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import gymnasium as gym
import numpy as np

from benchmarks.measure import medians, table
from maint_baselines import collect, make_policy
from maint_envs import TASKS, load
from maint_envs.core import Simulator, array_code, simulator_of
from maint_envs.problems import EPISODE_STEPS

COPIES = 4096
COLLECTING_COPIES = 256  # as many as `collect` runs for that many whole episodes
PEER = "CartPole-v1"
FAMILIES = "Maint/PumpFamily-v0", "Maint/TransportFamily-v0"
FATIGUE = tuple(f"Maint/Fatigue{size}-v0" for size in ("Three", "Five", "Hundred"))


def single(task: str, steps: int) -> Callable[[], None]:
    env = gym.make(task).unwrapped
    env.reset(seed=0)
    actions = _actions(env, steps)

    def run() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return run


def vector(task: str, steps: int, copies: int = COPIES) -> Callable[[], None]:
    envs = gym.make_vec(task, copies, vectorization_mode="vector_entry_point").unwrapped
    envs.reset(seed=0)
    actions = _actions(envs, steps)

    def run() -> None:
        for batch in actions:
            envs.step(batch)

    return run


def _actions(env: Any, count: int) -> list[Any]:
    env.action_space.seed(1)  # the reset's seed would tie the actions to the draws
    return [env.action_space.sample() for _ in range(count)]


def row(task: str) -> list[str]:
    cells = [task.removeprefix("Maint/")]
    for make, steps, copies in ((single, 2000, 1), (vector, 50, COPIES)):
        task_seconds, peer_seconds = medians(make(task, steps), make(PEER, steps), repeats=9)
        steps_a_second = float(f"{steps * copies / task_seconds:.3g}")  # three significant digits
        cells += [f"{steps_a_second:,.0f}", f"{peer_seconds / task_seconds:.2g}"]
    return cells


def environments() -> None:
    table(["task", "single", "ratio", f"{COPIES:,} copies", "ratio"], map(row, TASKS))


def imp_marl_row(task: str, copies: int) -> list[str]:
    """Two episodes of each, with their resets."""
    peer = import_module("imp_marl.environments.struct_env")
    problem, steps = load(task), 60
    count, working = len(problem.dynamics.component_names), problem.model_dump()["working"]
    keys = {"n_comp": count, "k_comp": working, "discount_reward": problem.dynamics.discount}
    theirs = peer.Struct(keys | {"env_correlation": False, "campaign_cost": False})
    rows = np.random.default_rng(0).integers(3, size=(steps, count)).tolist()
    actions = [dict(zip(theirs.agent_list, row, strict=True)) for row in rows]

    def run() -> None:
        for action in actions:
            if theirs.step(action)[2]:
                theirs.reset()

    peer_seconds, one, batched = medians(
        run, single(task, steps), vector(task, steps + 2, copies), repeats=9
    )
    ratios = f"{peer_seconds / one:.2g}", f"{copies:,}", f"{copies * peer_seconds / batched:.0f}"
    return [task.removeprefix("Maint/"), f"{float(f'{steps / peer_seconds:.3g}'):,.0f}", *ratios]


def imp_marl() -> None:
    """Beside the authors' environment, which is not on PyPI."""
    if not find_spec("imp_marl"):
        print("\nimp_marl is not installed; see github.com/moratodpg/imp_marl")
        return
    header = ["task", "their steps a second", "ratio, single", "copies", "ratio"]
    table(header, map(imp_marl_row, FATIGUE, (COPIES, COPIES // 2, COPIES // 4)))


def family_row(task: str, copies: int) -> list[str]:
    """Beside its central member, by its array code and by its table. Only the simulators run."""
    family = load(task).dynamics
    central = family.problem.member().dynamics
    simulators = simulator_of(family), array_code(central), simulator_of(central)
    actions = np.random.default_rng(0).integers(len(family.action_names), size=(50, copies))

    def run(simulator: Simulator) -> None:
        rng = np.random.default_rng(0)
        states = simulator.reset(copies, rng)
        for batch in actions:
            states = simulator.step(states, batch, rng).states
            simulator.observe(states), simulator.mask(states)

    seconds, *peers = medians(*(partial(run, each) for each in simulators), repeats=9)
    steps_a_second = float(f"{actions.size / seconds:.3g}")
    ratios = (f"{peer / seconds:.2g}" for peer in peers)
    return [task.removeprefix("Maint/"), f"{copies:,}", f"{steps_a_second:,.0f}", *ratios]


def families() -> None:
    rows = (family_row(task, copies) for task in FAMILIES for copies in (256, COPIES))
    table(["task", "copies", "steps a second", "ratio to array code", "to a table"], rows)


def collecting_row(task: str) -> list[str]:
    """The vector environment runs the same policy, and keeps nothing."""
    problem, steps = load(task), COLLECTING_COPIES * EPISODE_STEPS
    policy = make_policy(problem, "minimal")
    envs = gym.make_vec(task, COLLECTING_COPIES, vectorization_mode="vector_entry_point").unwrapped

    def run() -> None:
        observations, info = envs.reset(seed=0)
        for _ in range(EPISODE_STEPS):
            observations, *_, info = envs.step(policy(observations, info["action_mask"]))

    env_seconds, *seconds = medians(
        run,
        lambda: collect(problem, policy, steps=steps),
        lambda: collect(problem, policy, steps=steps, epsilon=0.1),
        repeats=3,
    )
    steps_a_second = float(f"{steps / seconds[0]:.3g}")
    ratios = (f"{env_seconds / each:.2g}" for each in seconds)
    return [task.removeprefix("Maint/"), f"{steps_a_second:,.0f}", *ratios]


def collecting() -> None:
    # A family's time is its policies', and a fatigue task's rows take gigabytes.
    tasks = (task for task in TASKS if task not in FAMILIES + FATIGUE)
    table(["task", "collect", "ratio", "with epsilon = 0.1"], map(collecting_row, tasks))
