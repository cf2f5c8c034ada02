"""Small structures, and their optimum by methods that share no code with the product."""

import itertools
from functools import cache, reduce

import numpy as np

import maint_envs
from maint_envs.models.structure import StructureProblem

FOUR, FIVE, PUMPS = (f"Maint/{name}-v0" for name in ("KOutOfFour", "KOutOfFive", "PumpStation"))
K_OUT_OF_N = FOUR, FIVE
FATIGUE = tuple(f"Maint/Fatigue{size}-v0" for size in ("Three", "Five", "Hundred"))
STRUCTURES = *K_OUT_OF_N, PUMPS, *FATIGUE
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


def ageing_keys(seed, count=2, formula="exact", **overrides):
    """Alike components whose wear depends on their age, with a cost for going down."""
    rng, levels = np.random.default_rng(seed), 3 + seed % 2

    def wear(speed):
        rows = np.triu(rng.random((levels, levels))) * speed + np.eye(levels)
        return (rows / rows.sum(axis=1, keepdims=True)).tolist()

    detected = np.sort(rng.random(levels))
    repair = {"cost": rng.uniform(2, 6), "effect": "renew", "takes_step": seed % 3 != 2}
    actions = {"inspect": {"cost": 0.2, "readings": np.c_[1 - detected, detected].tolist()}}
    if seed % 4 == 3:  # imperfect, and so with the age kept
        repair["effect"] = (0.8 * np.eye(levels)[[0] * levels] + 0.2 * np.eye(levels)).tolist()
    part = {
        "count": count,
        "wear": [wear(speed) for speed in (0.1, 0.4, 0.9)],
        "new": rng.dirichlet(np.r_[6, np.ones(levels - 2), 0.2]).tolist(),
        "age": seed % 2,
        "actions": actions | {"repair": repair},
    }
    keys = {
        "components": {"joint": part},
        "working": max(count - 1 - seed % 2, 1),
        "breakdown_cost": 200,
        "breakdown_formula": formula,
        "outage_cost": 9 * (seed % 2),
        "setup_cost": 0.5 * (seed % 3),
        "discount": 0.9,
        "horizon": 4,
    }
    return keys | overrides


class BeliefTree:
    """The same system by recursion over every history. A state is an (age, belief) for each."""

    def __init__(self, keys):
        self.keys, (self.part,) = keys, keys["components"].values()
        new = self.part["new"]
        self.start = ((self.part["age"], tuple(new)),) * self.part["count"]
        self.optimum = cache(self._optimum)

    def down(self, failed):
        outlasted = len(failed) - self.keys["working"]
        counts = reduce(np.convolve, ([1 - p, p] for p in failed))
        return counts[outlasted + 1 :].sum()

    def step(self, state, joint):
        """The cost, and each next state with its chance."""
        keys, cost, still, later, branches = self.keys, 0.0, [], [], []
        for (age, belief), number in zip(state, joint, strict=True):
            action, belief = [{}, *self.part["actions"].values()][number], np.array(belief)
            effect = action.get("effect", np.eye(len(belief)))
            if isinstance(effect, str):
                still.append(0)
                age, belief = 0, np.array(self.part["new"])
            else:
                still.append(belief[-1] * effect[-1][-1])
                belief = belief @ effect
            if not action.get("takes_step"):
                belief, age = belief @ self.part["wear"][age], min(age + 1, 2)
            cost += action.get("cost", 0)
            later.append(belief[-1])
            joints = belief * np.array(action.get("readings", np.ones((len(belief), 1)))).T
            branches.append([(each.sum(), (age, tuple(each / each.sum()))) for each in joints])
        before, after = self.down([belief[-1] for _, belief in state]), self.down(later)
        cost += keys["setup_cost"] * any(joint) + keys["outage_cost"] * before
        if keys["breakdown_formula"] == "exact":
            cost += keys["breakdown_cost"] * (after - self.down(still))
        else:
            cost += keys["breakdown_cost"] * (after - before if after > before - 1e-15 else after)
        outcomes = (zip(*each, strict=True) for each in itertools.product(*branches))
        return cost, [(np.prod(chances), following) for chances, following in outcomes]

    def _optimum(self, state, decisions):
        totals = []
        for joint in itertools.product(range(3), repeat=len(state)) if decisions else ():
            cost, outcomes = self.step(state, joint)
            later = sum(p * self.optimum(tuple(sorted(s)), decisions - 1) for p, s in outcomes)
            totals.append(cost + self.keys["discount"] * later)
        return min(totals, default=0.0)

    def cost(self, policy, state=None, clock=0):
        """Of a policy on observations."""
        state, horizon = state or self.start, self.keys["horizon"]
        if clock == horizon:
            return 0.0
        entries = [*(entry for age, belief in state for entry in (age / 2, *belief))]
        joint = policy(np.array([[*entries, clock / horizon]], np.float32), None)[0]
        cost, outcomes = self.step(state, joint)
        later = sum(chance * self.cost(policy, each, clock + 1) for chance, each in outcomes)
        return cost + self.keys["discount"] * later
