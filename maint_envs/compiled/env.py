"""The environment in gymnax's manner: pure functions of a key and a state."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from maint_envs.base import InputError
from maint_envs.compiled.tables import TICKS, Tables, tables_of
from maint_envs.problems import Source, load
from maint_envs.spec import episode_steps


class State(NamedTuple):
    """Not to be shown to an agent: `numbers` also tell what the observation hides."""

    numbers: jax.Array  # in the tables; one for each part, if the action has parts
    member: jax.Array  # of a family
    time: jax.Array  # the episode's steps so far, as gymnax calls them
    ticks: jax.Array  # its elapsed time


class JaxEnv:
    """A problem's tables, with `reset` and `step` for `jit`, `vmap` and `scan`.

    Attributes:
        default_params: the tables. Passed as `params`, they stay out of the compiled code.
        num_actions: the width of a mask.
    """

    def __init__(
        self,
        source: Source,
        *,
        max_episode_steps: int | None = None,
        split_done: bool = False,
        **overrides: Any,
    ) -> None:
        self.problem = load(source, **overrides)
        self._dynamics = dynamics = self.problem.dynamics
        self._split_done = split_done
        self.max_episode_steps = episode_steps(source, max_episode_steps)
        if 2**31 <= self.max_episode_steps < math.inf:
            raise InputError(f"max_episode_steps must be below 2**31, not {max_episode_steps}")
        self.num_actions = dynamics.choices.width

        tables = tables_of(dynamics)
        self._most_outcomes = int(np.diff(tables.outcome_starts).max())
        self._is_episodic, self._is_charging = tables.ended.any(), tables.arrival_cost.any()
        self.default_params = Tables(*map(jnp.asarray, tables))

        # Parts are padded to the widest; these are the places of their real entries.
        self._entries = _places(tables.widths, tables.observations.shape[1])
        self._options = _places(dynamics.choices.sizes, tables.masks.shape[1])
        self._reset, self._step = jax.jit(self._new_system), jax.jit(self._advance)

    def observation_space(self, params: Tables | None = None) -> Any:
        """Gymnasium's, as is the next."""
        return self._dynamics.view.space()

    def action_space(self, params: Tables | None = None) -> Any:
        return self._dynamics.choices.space()

    def reset(self, key: jax.Array, params: Tables | None = None) -> tuple[jax.Array, State]:
        """The observation and the state of a new system."""
        return self._reset(params or self.default_params, key)

    def step(
        self, key: jax.Array, state: State, action: Any, params: Tables | None = None
    ) -> tuple[Any, ...]:
        """Returns `observation, state, reward, done, info`. If done, the first two are a new one's.

        With `split_done`, `terminated, truncated` stand in place of `done`.
        """
        if jnp.shape(action) != state.numbers.shape or jnp.result_type(action).kind not in "iu":
            raise InputError(
                f"an action must be integers of shape {state.numbers.shape}, not "
                f"{jnp.result_type(action)} of shape {jnp.shape(action)}; for a batch, use jax.vmap"
            )
        *outcome, info = self._step(params or self.default_params, key, state, action)
        ends = info["terminated"], info["truncated"]
        return *outcome, *(ends if self._split_done else [ends[0] | ends[1]]), info

    def action_mask(self, state: State, params: Tables | None = None) -> jax.Array:
        """Which actions are feasible, as booleans."""
        tables = params or self.default_params
        return _side_by_side(tables.masks[tables.mask_row[state.numbers]], self._options)

    def get_obs(self, state: State, params: Tables | None = None) -> jax.Array:
        tables = params or self.default_params
        own = _side_by_side(tables.observations[state.numbers], self._entries)
        return jnp.concatenate([own, tables.drawn[state.member]]) if tables.drawn.size else own

    def _new_system(self, tables: Tables, key: jax.Array) -> tuple[jax.Array, State]:
        draws = jax.random.bits(key, (tables.starts[0].size + 1,), jnp.uint32)
        state = self._started(tables, draws)
        return self.get_obs(state, tables), state

    def _started(self, tables: Tables, draws: jax.Array) -> State:
        """From a draw for each part, and then one for the member if there are several."""
        member = (draws[-1] % len(tables.starts)).astype(jnp.int32)
        starts = tables.starts[member]
        numbers = _outcome(tables, starts, draws[: starts.size], self._most_outcomes)
        return State(numbers, member, jnp.int32(0), jnp.int32(0))

    def _advance(self, tables: Tables, key: jax.Array, state: State, action: Any) -> Any:
        numbers, sizes = state.numbers, self._dynamics.choices.sizes.reshape(state.numbers.shape)
        count = 2 * numbers.size + (len(tables.starts) > 1)
        draws = jax.random.bits(key, (count,), jnp.uint32)
        taken = tables.taken[tables.mask_row[numbers], action]
        afterstates = tables.targets[tables.target_row[numbers], taken]
        following = _outcome(tables, afterstates, draws[: numbers.size], self._most_outcomes)

        costs = tables.prices[tables.price_row[numbers], taken] + tables.running_cost[afterstates]
        if self._is_charging:
            costs += tables.arrival_cost[following]
        # Compiled code cannot raise, so an action outside the space spoils the reward instead.
        costs = jnp.where((action >= 0) & (action < sizes), costs, jnp.nan)
        info = {"cost": costs}
        if numbers.shape:
            shared = tables.shared_costs[state.member, jnp.count_nonzero(taken)]
            info = {"cost": costs.sum() + shared, "part_costs": costs, "shared_cost": shared}

        timed = afterstates.ravel()[0]  # all parts take equally long
        later = State(following, state.member, state.time + 1, state.ticks + tables.ticks[timed])
        terminated = tables.ended[following].any() if self._is_episodic else jnp.bool_(False)
        truncated = later.ticks >= TICKS
        if self.max_episode_steps < math.inf:
            truncated |= later.time >= self.max_episode_steps
        new = self._started(tables, draws[numbers.size :])
        state = jax.tree.map(lambda *pair: jnp.where(terminated | truncated, *pair), new, later)
        info |= {
            "action_mask": self.action_mask(state, tables),
            "duration": tables.duration[timed],
            "discount": jnp.where(terminated, 0, tables.discount[timed]),
            "substituted": (taken != action).any(),
            "terminated": terminated,
            "truncated": truncated,
            "final_observation": self.get_obs(later, tables),
        }
        return self.get_obs(state, tables), state, 0 - info["cost"], info


def _outcome(tables: Tables, afterstates: jax.Array, draws: jax.Array, most: int) -> jax.Array:
    """The next states, by bisection among at `most` so many outcomes."""
    low, high = tables.outcome_starts[afterstates], tables.outcome_starts[afterstates + 1] - 1
    for _ in range((most - 1).bit_length()):
        middle = low + (high - low) // 2
        is_later = draws.reshape(low.shape) > tables.highest[middle]
        low, high = jnp.where(is_later, middle + 1, low), jnp.where(is_later, high, middle)
    return tables.successors[low]


def _places(sizes: Any, widest: int) -> Any:
    """Those of the real entries among rows that are padded to the widest; None if all are real."""
    is_real = np.arange(widest) < sizes[:, None]
    return None if is_real.all() else np.flatnonzero(is_real)


def _side_by_side(rows: jax.Array, places: Any) -> jax.Array:
    return rows.ravel() if places is None else rows.ravel()[places]
