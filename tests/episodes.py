"""Problems whose episodes end, and independent ways to solve them."""

import itertools

import gymnasium as gym
import numpy as np
from scipy import sparse

from maint_envs import from_arrays

TAXI = next(name for name in gym.registry if name.startswith("Taxi-"))
CLIFF = max(name for name in gym.registry if name.startswith("CliffWalking-"))
LAKE = "FrozenLake-v1"


def always(action):
    return lambda observations, masks: np.full(len(masks), action)


def toy_text(name, unit=1.0, terminal=None, discount=1.0, **options):
    """One of Gymnasium's tables as it is, with whatever rows its last states have."""
    env = gym.make(name, **options).unwrapped
    states, actions = env.observation_space.n, env.action_space.n
    moves = [sparse.dok_array((states, states)) for _ in range(actions)]
    cost, ends = np.zeros((states, actions)), set()
    for state, action in np.ndindex(states, actions):
        for chance, following, reward, terminated in env.P[state][action]:
            moves[action][state, following] += chance
            cost[state, action] -= unit * chance * reward
            if terminated:
                ends.add(following)
    start = env.initial_state_distrib
    return from_arrays(moves, cost, start=start, terminal=terminal or ends, discount=discount)


def graph(arcs, **options):
    """From each state's list of (cost, {next state: chance}); a state with none is terminal."""
    pairs = [(s, a, *arc) for s, own in enumerate(arcs) for a, arc in enumerate(own)]
    state, action, cost, rows = zip(*pairs, strict=True)
    moves = [[row.get(following, 0) for following in range(len(arcs))] for row in rows]
    terminal = [number for number, own in enumerate(arcs) if not own]
    return from_arrays(moves, cost, state=state, action=action, terminal=terminal, **options)


def random_arrays(seed):
    """(actions, states, states) moves and (states, actions) costs, rich in loops of every kind.

    The last state is the end.
    """
    rng = np.random.default_rng(seed)
    states, actions = rng.integers(3, 7), rng.integers(1, 4)
    moves = np.zeros((actions, states, states))
    for action, state in np.ndindex(actions, states):
        following = rng.choice(states, rng.choice([1, 1, 2, 3]), replace=False)
        weights = rng.integers(1, 4, len(following))
        moves[action, state, following] = weights / weights.sum()
    prices = [[0, 0, 0, 1, 2], [-1, 0, 0, 0, 1, 2, 3, 4], [-2, -1, 1, 2, 3, 4, 5]][seed % 3]
    return moves, rng.choice(prices, (states, actions)).astype(float)


def total_costs(moves, cost, policy):
    """(states,) by dense algebra: infinite where a loop pays or earns, NaN where it cancels."""
    states = np.arange(len(cost))
    chain, paid = moves[policy, states], cost[states, policy]
    chain[-1], paid[-1] = states == states[-1], 0
    reaches = np.linalg.matrix_power(np.eye(len(states)) + (chain > 0), len(states)) > 0
    recurrent = (reaches <= reaches.T).all(axis=1)
    totals, passing = np.zeros(len(states)), ~recurrent
    inner = chain[np.ix_(passing, passing)]
    totals[passing] = np.linalg.solve(np.eye(len(inner)) - inner, paid[passing])
    rates = np.linalg.matrix_power((np.eye(len(states)) + chain) / 2, 2**14) @ paid
    for state in np.flatnonzero(recurrent & (reaches @ (paid != 0))):
        drift = np.inf * rates[state] if abs(rates[state]) > 1e-9 else np.nan
        with np.errstate(invalid="ignore"):
            totals[reaches[:, state]] += drift
    return totals


def brute_force(moves, cost):
    """(states,) the least total of any policy that has one; -inf wherever a loop can earn."""
    policies = itertools.product(range(len(moves)), repeat=len(cost) - 1)
    totals = np.array([total_costs(moves, cost, np.array([*policy, 0])) for policy in policies])
    least = np.where(np.isnan(totals), np.inf, totals).min(axis=0)
    arcs = moves.sum(axis=0) > 0
    arcs[-1] = False
    reaches = np.linalg.matrix_power(np.eye(len(cost)) + arcs, len(cost)) > 0
    return np.where(reaches @ (least == -np.inf), -np.inf, least)
