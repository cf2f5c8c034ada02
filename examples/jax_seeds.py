"""Train several seeds of an actor-critic in one compiled loop, and score each exactly.

    python jax_seeds.py Maint/Transport-v0

It needs JAX, and a task with one choice a step.
"""

import sys
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.example_libraries import optimizers, stax

import maint_envs
from maint_baselines import score

COPIES, ROLLOUT = 64, 16  # of each seed's environment; and their steps between updates
RAMPS, WIDTH = 8, 64
GAMMA, GAE_LAMBDA, LEARNING_RATE, ENTROPY_BONUS = 0.98, 0.9, 0.015, 0.6


def network(env: Any) -> Any:
    """Its outputs are a logit for each action, and then the value."""
    hidden = stax.Dense(WIDTH), stax.Relu, stax.Dense(WIDTH), stax.Relu
    return stax.serial(*hidden, stax.Dense(env.num_actions + 1, jax.nn.initializers.zeros))


def forward(env: Any, weights: Any, observations: Array, masks: Array) -> tuple[Array, Array]:
    """Log-probabilities and values. Ramps spread each entry, so that a limit is easy to learn."""
    ramps = (RAMPS * observations[..., None] - jnp.arange(RAMPS)).clip(0, 1)
    outputs = network(env)[1](weights, ramps.reshape(*observations.shape[:-1], -1))
    return jax.nn.log_softmax(jnp.where(masks, outputs[..., :-1], -1e9)), outputs[..., -1]


def train(env: Any, updates: int, tables: Any, key: Array) -> Any:
    """The final weights of one seed."""
    begin, descend, weights_of = optimizers.adam(lambda done: LEARNING_RATE * (1 - done / updates))

    def act(weights: Any, seen: Any, key: Array) -> Any:
        observations, masks, states = seen
        keys = jax.random.split(key, COPIES + 1)
        actions = jax.random.categorical(keys[0], forward(env, weights, observations, masks)[0])
        step = jax.vmap(env.step, (0, 0, 0, None))
        following, states, _, done, info = step(keys[1:], states, actions, tables)
        return (following, info["action_mask"], states), (observations, masks, actions, done, info)

    def loss(weights: Any, rollout: Any, remaining: Array) -> Array:
        observations, masks, actions, done, info = rollout
        log_probs, values = forward(env, weights, observations, masks)
        # Net of the cost rate, so that steps of any duration compare fairly.
        rate = (
            0 if env.problem.criterion == "total" else info["cost"].sum() / info["duration"].sum()
        )
        rewards = rate * info["duration"] - info["cost"]
        later = forward(env, weights, info["final_observation"], masks)[1] * ~info["terminated"]
        errors = jax.lax.stop_gradient(
            rewards / (3 * rewards.std() + 1e-30) + GAMMA * later - values
        )

        def back(total: Array, step: Any) -> tuple[Array, Array]:
            return (step[0] + GAMMA * GAE_LAMBDA * ~step[1] * total,) * 2

        _, advantages = jax.lax.scan(back, jnp.zeros(COPIES), (errors, done), reverse=True)
        chosen = jnp.take_along_axis(log_probs, actions[..., None], axis=-1)[..., 0]
        gain = chosen * (advantages - advantages.mean()) / (advantages.std() + 1e-8)
        entropy = -(jnp.exp(log_probs) * log_probs).sum(axis=-1)
        miss = jax.lax.stop_gradient(values + advantages) - values
        return (miss**2 - gain - ENTROPY_BONUS * remaining * entropy).mean()

    def update(carried: Any, numbered: Any) -> Any:
        (optimiser, seen), (number, key) = carried, numbered
        weights = weights_of(optimiser)
        seen, rollout = jax.lax.scan(partial(act, weights), seen, jax.random.split(key, ROLLOUT))
        gradient = jax.grad(loss)(weights, rollout, 1 - number / updates)
        return (descend(number, gradient, optimiser), seen), None

    for_weights, for_reset, for_updates = jax.random.split(key, 3)
    _, weights = network(env)[0](for_weights, (RAMPS * len(env.problem.observation_names),))
    observations, states = jax.vmap(env.reset, (0, None))(
        jax.random.split(for_reset, COPIES), tables
    )
    seen = observations, jax.vmap(env.action_mask, (0, None))(states, tables), states
    numbered = jnp.arange(updates), jax.random.split(for_updates, updates)
    (optimiser, _), _ = jax.lax.scan(update, (begin(weights), seen), numbered)
    return weights_of(optimiser)


def gaps(source: str, seeds: int = 4, updates: int = 1000) -> list[float | None]:
    env = maint_envs.jax_env(source)
    train_all = jax.jit(jax.vmap(partial(train, env, updates), (None, 0)))
    weights = train_all(env.default_params, jax.vmap(jax.random.key)(jnp.arange(seeds)))

    def greedy(seed: int, observations: Any, masks: Any) -> Array:
        own = jax.tree.map(lambda stacked: stacked[seed], weights)
        return forward(env, own, observations, masks)[0].argmax(axis=-1)

    return [score(env.problem, partial(greedy, seed)).gap for seed in range(seeds)]


if __name__ == "__main__":
    for seed, gap in enumerate(gaps(sys.argv[1] if sys.argv[1:] else "Maint/Transport-v0")):
        print(f"seed {seed}: {gap:.3%} above the optimum")
