"""Small structures, and their optimum by methods that share no code with the product."""

import itertools
from functools import reduce

import numpy as np

import maint_envs
from maint_envs.models.structure import StructureProblem

FOUR, FIVE, PUMPS = (f"Maint/{name}-v0" for name in ("KOutOfFour", "KOutOfFive", "PumpStation"))
K_OUT_OF_N = FOUR, FIVE
STRUCTURES = *K_OUT_OF_N, PUMPS
TIGER_SHIFT = 10  # added to each step's cost, so that none is negative


def structure(**keys):
    return StructureProblem(**keys)


def first_components(task, count, **overrides):
    keys = maint_envs.load(task).model_dump(exclude_none=True)
    keys["components"] = dict(list(keys["components"].items())[:count])
    return structure(**keys | {"working": 1} | overrides)


def tiger(**overrides):
    """Kaelbling, Littman and Cassandra (1998). Level 0: the tiger is on the left."""
    anew = [[0.5, 0.5], [0.5, 0.5]]
    actions = {
        "leave": {"cost": TIGER_SHIFT + 1, "readings": [[0.85, 0.15], [0.15, 0.85]]},
        "open left": {"cost": [TIGER_SHIFT + 100, TIGER_SHIFT - 10], "effect": anew},
        "open right": {"cost": [TIGER_SHIFT - 10, TIGER_SHIFT + 100], "effect": anew},
    }
    room = {"start": [0.5, 0.5], "wear": [[1, 0], [0, 1]], "actions": actions}
    return structure(**{"discount": 0.95, "components": {"tiger": room}} | overrides)


def random_keys(seed, count=2, **overrides):
    """Components with different numbers of levels, actions and readings, and every kind of cost."""
    rng = np.random.default_rng(seed)

    def matrix(rows, columns):
        return rng.dirichlet(np.full(columns, 0.6), rows).tolist()

    def component(levels):
        wear = np.triu(rng.random((levels, levels))) + 2 * np.eye(levels)
        actions = {
            "repair": {
                "cost": rng.uniform(5, 20, levels).tolist(),
                "effect": matrix(levels, levels),
            },
            "inspect": {
                "cost": rng.uniform(0.1, 1),
                "readings": matrix(levels, rng.integers(2, 4)),
            },
        }
        if rng.random() < 0.6:
            actions["repair"]["effect"] = "renew"
        if rng.random() < 0.3:
            actions["leave"] = {"cost": 0.3, "readings": matrix(levels, 2)}
        return {
            "wear": (wear / wear.sum(axis=1, keepdims=True)).tolist(),
            "start": matrix(1, levels)[0],
            "level_cost": np.sort(rng.uniform(0, 4, levels)).tolist(),
            "actions": actions,
        }

    keys = {
        "components": {f"part {n}": component(int(rng.integers(2, 5))) for n in range(count)},
        "working": int(rng.integers(1, count + 1)),
        "outage_cost": rng.uniform(30, 90),
        "setup_cost": rng.uniform(0, 3),
        "failures_seen": bool(seed % 2),
        "discount": 0.9,
    }
    return keys | overrides


class Flat:
    """The structure as one POMDP on the joint levels, which assumes no independence."""

    def __init__(self, keys):
        self.discount, parts = keys["discount"], list(keys["components"].values())
        sizes = [len(part["wear"]) for part in parts]
        levels = np.array(list(itertools.product(*map(range, sizes))))
        self.is_down = (levels < np.array(sizes) - 1).sum(axis=1) < keys["working"]
        self.start = reduce(np.kron, [part["start"] for part in parts])
        self.sees_start = keys.get("levels_seen")
        self.costs, self.moves, self.likelihoods = {}, {}, {}
        options = [[_option(keys, part, name) for name in _names(part)] for part in parts]
        for action in itertools.product(*(range(len(each)) for each in options)):
            costs, moves, likelihoods = zip(*map(list.__getitem__, options, action), strict=True)
            own = sum(cost[column] for cost, column in zip(costs, levels.T, strict=True))
            shared = keys["setup_cost"] * any(action) + keys["outage_cost"] * self.is_down
            self.costs[action] = own + shared
            self.moves[action] = reduce(np.kron, moves)
            self.likelihoods[action] = reduce(np.kron, likelihoods)

    def optimum(self, decisions, weights=None):
        """By trying every action after every history. `weights` is a belief times its chance."""
        if weights is None and self.sees_start:
            return sum(self.optimum(decisions, known) for known in np.diag(self.start))
        weights = self.start if weights is None else weights
        totals = []
        for action, cost in self.costs.items():
            totals.append(weights @ cost)
            if decisions > 1:
                branches = (weights @ self.moves[action]) * self.likelihoods[action].T
                later = (self.optimum(decisions - 1, each) for each in branches if each.any())
                totals[-1] += self.discount * sum(later)
        return min(totals)

    def schedule_cost(self, actions):
        """Of these joint actions in turn, whatever is seen."""
        belief, total = self.start, 0.0
        for step, action in enumerate(map(tuple, actions)):
            total += self.discount**step * belief @ self.costs[action]
            belief = belief @ self.moves[action]
        return total


def _names(part):
    return list(dict.fromkeys(["leave", *part["actions"]]))


def _option(keys, part, name):
    """The cost by level, the move, and the likelihood of each signal."""
    levels, action = len(part["wear"]), part["actions"].get(name, {})
    effect = action.get("effect", np.eye(levels))
    if isinstance(effect, str):
        effect = np.eye(levels)[[0] * levels]
    likelihood = np.array(action.get("readings", np.ones((levels, 1))))
    if keys.get("levels_seen"):
        likelihood = np.eye(levels)
    elif keys["failures_seen"]:
        failed = (np.arange(levels) == levels - 1)[:, None]
        likelihood = np.hstack([likelihood * ~failed, likelihood * failed])
    cost = np.add(action.get("cost", 0), part["level_cost"])
    return cost, np.array(effect) @ part["wear"], likelihood
