"""Steps a second of `jax_env` inside one compiled loop, beside gymnax's CartPole."""

from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import jax
import numpy as np

from benchmarks.measure import medians, table
from maint_envs import jax_env

COPIES, STEPS = 4096, 200
TASKS = "Transport", "TwoComponent", "PlanOrPostpone", "PumpFamily", "Plant", "Bogie", "Fleet"


def loop(env: Any, params: Any) -> Callable[[], object]:
    """It sums the observations, rewards and masks, or the compiler would leave them out."""
    space = env.action_space(params)
    sizes = space.nvec if hasattr(space, "nvec") else space.n
    actions = np.random.default_rng(0).integers(sizes, size=(STEPS, COPIES, *np.shape(sizes)))

    @jax.jit
    def run(params: Any, key: jax.Array, actions: jax.Array) -> Any:
        def step(carried: Any, given: Any) -> Any:
            keys, (total, states) = jax.random.split(given[0], COPIES), carried
            outcome = jax.vmap(env.step, (0, 0, 0, None))(keys, states, given[1], params)
            observations, states, rewards, *_, info = outcome
            return (total + observations, states), (
                rewards.sum(),
                info.get("action_mask", rewards).sum(),
            )

        start = jax.vmap(env.reset, (0, None))(jax.random.split(key, COPIES), params)
        return jax.lax.scan(step, start, (jax.random.split(key, STEPS), actions))

    arguments = params, jax.random.key(0), jax.device_put(actions)
    run(*arguments)[1][0].block_until_ready()  # compiles
    return lambda: run(*arguments)[1][0].block_until_ready()


def compiled() -> None:
    if not find_spec("gymnax"):
        print("\ngymnax is not installed")
        return
    peer = loop(*import_module("gymnax").make("CartPole-v1"))

    def row(task: str) -> list[str]:
        env = jax_env(f"Maint/{task}-v0")
        seconds, peer_seconds = medians(loop(env, env.default_params), peer, repeats=5)
        return [
            task,
            f"{float(f'{COPIES * STEPS / seconds:.3g}'):,.0f}",
            f"{peer_seconds / seconds:.2g}",
        ]

    table(["task", f"steps a second on the {jax.default_backend()}", "ratio"], map(row, TASKS))
