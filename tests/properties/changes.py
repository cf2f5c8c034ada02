"""Ways to write the same problem differently. Each takes the keys of a file and returns others."""

from copy import deepcopy

MONEY = ("cost", "cost_with", "surcharge", "reward", "failure_penalty")  # how such keys end
TIMES = {
    *("interval", "interval_step", "max_interval", "inspection_step", "episode_time", "duration"),
    *("max_age", "age_cap", "mean_time_to_defect", "repair_time", "down_time"),
}
NEVER = {"distribution": "exponential", "scale": 1e18}


def _map_values(keys, change, path=()):
    if isinstance(keys, dict):
        return {key: _map_values(value, change, (*path, key)) for key, value in keys.items()}
    if isinstance(keys, list):
        return [_map_values(value, change, path) for value in keys]
    return keys if isinstance(keys, str) else change(path, keys)


def in_money(keys, factor):
    """Every amount of money is `factor` times as large a number."""

    def convert(path, value):
        return value * factor if any(key.endswith(MONEY) for key in path) else value

    return _map_values(keys, convert)


def in_time(keys, factor):
    """Every length of time is `factor` times as large a number."""

    def convert(path, value):
        is_lifetime = path[-2:-1] in (("lifetime",), ("delay",))
        if path[-1] in TIMES or (is_lifetime and path[-1] in ("scale", "mean", "sd")):
            return value * factor
        if path[-2:] == ("wear", "shape") or path == ("downtime_cost",):  # per unit of time
            return value / factor
        return value ** (1 / factor) if path[-1] == "discount" else value

    return _map_values(keys, convert)


def new_name(text):
    """The names in this text, changed so that they sort the other way round."""
    if "my " not in text:
        return text
    return text.replace("my ", "Öur ").translate(str.maketrans("0123456789", "9876543210"))


def renamed(keys):
    if isinstance(keys, dict):
        return {new_name(key): renamed(value) for key, value in keys.items()}
    if isinstance(keys, list):
        return [renamed(value) for value in keys]
    return new_name(keys) if isinstance(keys, str) else keys


def reordered(keys):
    """Every table, and every list that is a set, backwards."""
    if isinstance(keys, dict) and "draw" in keys:
        # The draw picks faults, kinds and groups by their place, so theirs defines the sample.
        return keys | {key: reordered(keys[key]) for key in ("draw", "losses")}
    if isinstance(keys, dict):
        return {key: reordered(value) for key, value in reversed(keys.items())}
    if isinstance(keys, list) and not isinstance(keys[0], float):
        return [reordered(value) for value in reversed(keys)]
    return keys


def with_idle_part(keys):
    """With a component that never fails, or the nearest thing that the model has."""
    keys, model = deepcopy(keys), keys["model"]
    idle = {"lifetime": NEVER, "cost": 35.0, "failure_cost": 200.0}
    if model == "replacement":
        keys["components"]["my idle part"] = idle
    elif model == "inspection":
        keys["components"]["my idle part"] = idle | {"stay": [0.0]}
    elif model == "program":  # it must be attended by `max_downs`, so that is free
        costs = {"preventive_cost": 0.0, "corrective_cost": 90.0, "repair_cost": 70.0}
        keys["components"]["my idle part"] = {"policy": "usage", "lifetime": NEVER} | costs
    elif model == "fleet":
        vehicle = keys["vehicles"]["my type 1"]["problem"]
        idle_vehicle = vehicle | {"components": {"my idle part": idle}}
        keys["vehicles"]["my type 1"]["problem"] = with_idle_part(vehicle)
        keys["vehicles"]["my idle type"] = {"problem": idle_vehicle}
    elif model in ("plan-or-postpone", "grouping"):  # a fault that nothing has
        keys["faults"]["my idle fault"] = {"cost": 1.0, "shared_cost": 3.0}
    elif model == "arrays":  # a state that nothing leads to
        keys["states"]["my idle state"] = keys["states"]["my state 0"] | {"level": 9}
    else:
        keys["components"]["my idle part"] = {"cost": 5.0, "risk": 0.0}
    return keys
