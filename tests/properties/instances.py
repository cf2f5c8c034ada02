"""A small random instance of every model, as the keys of its file.

Every name that a user chooses starts with "my ", so that a change can find them all.
"""

import numpy as np

import maint_envs
from maint_envs.problems.catalog import find_model


class Pump(maint_envs.Model):
    """A user's model: parts wear by levels, and a visit renews them all and takes longer."""

    model: str = "property-pump"
    interval: float
    visit_cost: float
    components: dict[str, dict[str, float]]

    def columns(self):
        return dict.fromkeys(self.components, 4)

    def actions(self):
        return ["run", "visit"]

    def act(self, states, actions):
        return states * (actions == 0)[:, None]

    def price(self, states, actions):
        upkeep = states**2 @ [part["cost"] for part in self.components.values()]
        return upkeep + self.visit_cost * actions

    def chance(self, afterstates, draw):
        for column, part in enumerate(self.components.values()):
            afterstates, worn = draw(afterstates, np.array([1 - part["risk"], part["risk"]]))
            afterstates[:, column] = np.minimum(afterstates[:, column] + worn, 3)
        return afterstates

    def duration(self, afterstates):
        return self.interval * np.where(afterstates.any(axis=1), 1.0, 1.5)


def build(keys):
    if keys["model"] != "arrays":
        return find_model(keys["model"])[1].model_validate(keys)
    names, states = list(keys["states"]), list(keys["states"].values())
    transition = [
        [[state[action]["next"].get(name, 0) for name in names] for state in states]
        for action in keys["actions"]
    ]
    cost, duration = (
        [[state[action][key] for action in keys["actions"]] for state in states]
        for key in ("cost", "duration")
    )
    return maint_envs.from_arrays(
        transition,
        cost,
        duration=duration,
        start=[state["start"] for state in states],
        observations=[[state["level"]] for state in states],
        discount=keys["discount"],
        actions=keys["actions"],
    )


def lifetime(rng, life):
    return [
        {"distribution": "linear", "max_age": float(round(1.5 * life))},
        {"distribution": "weibull", "shape": rng.uniform(2.5, 6), "scale": life},
        {"distribution": "gamma", "shape": 8.0, "scale": life / 8},
        {"distribution": "lognormal", "shape": 0.3, "scale": life},
    ][rng.integers(4)]


def replacement(rng, discount=1.0, count=2):
    parts = {
        f"my part {k}": {
            "lifetime": lifetime(rng, rng.uniform(4, 6)),
            "cost": rng.uniform(20, 90),
            "failure_cost": rng.uniform(100, 900),
        }
        for k in range(count)
    }
    parts["my part 0"]["cost_with"] = {"my step": rng.uniform(5, 20)}
    return {
        "model": "replacement",
        "interval": 1.0,
        "reliability": rng.uniform(0.6, 0.8),
        "discount": discount,
        "setup_cost": rng.uniform(0, 80),
        "steps": {"my step": {"cost": rng.uniform(5, 40)}},
        "components": parts,
    }


def normal_replacement(rng):
    keys = replacement(rng)
    for part in keys["components"].values():
        part["lifetime"] = {"distribution": "normal", "mean": rng.uniform(4, 6), "sd": 2.0}
    return keys


def inspection(rng, discount=1.0, every=2):
    keys = replacement(rng, discount)
    for part in keys["components"].values():
        part |= {"stay": [0.0, rng.uniform(0.1, 0.5)], "inspection_cost": rng.uniform(0, 5)}
    return keys | {"model": "inspection", "inspected": ["my part 0"], "inspect_every": every}


def two_component(rng, levels=5):
    parts = {
        f"my part {k}": {
            "wear": {"shape": rng.uniform(0.8, 1.5), "scale": rng.uniform(0.3, 0.5)},
            "threshold": rng.uniform(1.5, 2.5),
            "preventive_cost": rng.uniform(10, 30),
            "corrective_cost": rng.uniform(60, 120),
        }
        for k in range(2)
    }
    return {
        "model": "two-component",
        "levels": levels,
        "allow_coarse": True,
        "reference_levels": 6,
        "setup_cost": rng.uniform(5, 30),
        "inspection_cost": rng.uniform(0.5, 3),
        "downtime_cost": rng.uniform(5, 30),
        "inspection_step": 0.7,
        "max_steps": 3,
        "episode_time": 200.0,
        "components": parts,
    }


def program(rng, **keys):
    def costs():
        return {
            "preventive_cost": rng.uniform(50, 150),
            "corrective_cost": rng.uniform(160, 300),
            "repair_cost": rng.uniform(30, 120),
            "repair_time": rng.uniform(0.1, 1),
        }

    parts = {
        f"my part {k}": {"policy": "usage", "lifetime": lifetime(rng, rng.uniform(10, 30))}
        for k in range(3)
    }
    parts["my part 3"] = {
        "policy": "condition",
        "mean_time_to_defect": rng.uniform(5, 20),
        "delay": lifetime(rng, rng.uniform(8, 15)),
        "inspection_cost": rng.uniform(0, 15),
    }
    return {
        "model": "program",
        "interval": 3.0,
        "interval_step": 0.5,
        "max_downs": 8,
        "down_cost": rng.uniform(20, 200),
        "down_time": 0.01,
        "components": {name: part | costs() for name, part in parts.items()},
    } | keys


def program_with_target(rng):
    """The target is halfway from the cheapest program's availability to the highest."""
    keys = program(rng)
    cheapest, safest = (
        build(keys | {"max_downs": downs}).dynamics.program.availability for downs in (8, 1)
    )
    return keys | {"availability": (cheapest + safest) / 2}


def railway(rng):
    faults = {
        f"my fault {k}": {
            "cost": rng.uniform(60, 130),
            "shared_cost": rng.uniform(5, 15),
            "wrong_cost": rng.uniform(100, 500),
        }
        for k in range(2)
    }
    return {
        "last_day": 40,
        "threshold": 100.0,
        "crew_cost": rng.uniform(2, 10),
        "indirect_cost": rng.uniform(20, 60),
        "downtime_cost": {"day": rng.uniform(50, 90), "night": rng.uniform(10, 30)},
        "planning": {"reward": 100.0, "failure_penalty": 5000.0, "max_days": 12},
        "faults": faults,
        "kinds": {"my kind": {"failure_cost": {name: rng.uniform(500, 2500) for name in faults}}},
    }


def condition(rng):
    """The faults are equally likely, so that neither comes first but by its place in the file."""
    prognoses = {
        "my fault 0": {"growth": "exponential", "rate": rng.uniform(0.1, 0.2), "deviation": 0.05},
        "my fault 1": {"growth": "linear", "rate": rng.uniform(1, 2), "deviation": 0.5},
    }
    return {
        "kind": "my kind",
        "last_maintained": -int(rng.integers(100, 300)),
        "level": rng.uniform(30, 60),
        "faults": {name: prognosis | {"probability": 0.5} for name, prognosis in prognoses.items()},
    }


def plan_or_postpone(rng):
    return railway(rng) | {"model": "plan-or-postpone", "component": condition(rng)}


def network(rng):
    groups = [f"my line {k}" for k in range(3)]
    losses = [{"groups": [groups[0], other], "cost": rng.uniform(10, 50)} for other in groups[1:]]
    keys = {"model": "grouping", "groups": groups, "losses": losses, "nights": [5, 10, 15, 20]}
    return railway(rng) | keys | {"options": 3}


def grouping_given(rng):
    keys = network(rng)

    def job(day):
        return {"action": f"my fault {rng.integers(2)}", "day": day, "cost": rng.uniform(170, 230)}

    parts = {f"my job {k}": {"options": [job(5), job(10), job(15)]} for k in range(4)}
    parts |= {"my job 4": {"fixed": job(10)}, "my job 5": {"condition": condition(rng)}}
    for part in parts.values():
        part["group"] = keys["groups"][rng.integers(3)]
    return keys | {"components": parts}


def grouping_drawn(rng):
    keys = network(rng)
    ranges = {"growth": "linear", "rate": [1.0, 3.0], "deviation": [0.2, 0.5]}
    draw = {
        "requests": 3,
        "fixed": 1,
        "scored": 3,
        "days_in_service": [150.0, 400.0],
        "level": [40.0, 75.0],
        "certainty": [0.9, 1.0],
        "faults": dict.fromkeys(keys["faults"], ranges),
    }
    return keys | {"draw": draw}


def fleet(rng):
    vehicles = {
        f"my type {k}": {"count": count, "problem": replacement(rng, count=1)}
        for k, count in enumerate((2, 1))
    }
    return {"model": "fleet", "bays": 1, "surcharge": rng.uniform(50, 400), "vehicles": vehicles}


def arrays(rng, discount=1.0):
    names, actions = [f"my state {k}" for k in range(6)], [f"my action {k}" for k in range(3)]

    def decision():
        chances = dict(zip(names, rng.dirichlet(np.full(len(names), 0.5)), strict=True))
        return {"cost": rng.uniform(-20, 100), "duration": rng.uniform(0.5, 2), "next": chances}

    states = {
        name: {"level": k, "start": 1.0 * (k == 1)} | {action: decision() for action in actions}
        for k, name in enumerate(names)
    }
    return {"model": "arrays", "discount": discount, "actions": actions, "states": states}


def users_model(rng, discount=1.0):
    parts = {
        f"my part {k}": {"cost": rng.uniform(1, 5), "risk": rng.uniform(0.1, 0.6)} for k in range(2)
    }
    keys = {"interval": 1.0, "visit_cost": rng.uniform(20, 60), "discount": discount}
    return keys | {"model": "property-pump", "components": parts}


INSTANCES = {
    "replacement": replacement,
    "replacement, discounted": lambda rng: replacement(rng, discount=0.95),
    "replacement, normal lives": normal_replacement,
    "inspection": inspection,
    "inspection on demand": lambda rng: inspection(rng, discount=0.95, every="on-demand"),
    "two-component": two_component,
    "two-component, continuous": lambda rng: two_component(rng, "continuous"),
    "program": program,
    "program, best interval": lambda rng: program(rng, interval="best"),
    "program, quick search": lambda rng: program(rng, interval="best", search="quick"),
    "program with a target": program_with_target,
    "plan-or-postpone": plan_or_postpone,
    "grouping, given": grouping_given,
    "grouping, drawn": grouping_drawn,
    "fleet": fleet,
    "arrays": arrays,
    "arrays, discounted": lambda rng: arrays(rng, discount=0.9),
    "a user's model": users_model,
}


def instance(name, seed):
    return INSTANCES[name](np.random.default_rng(seed))
