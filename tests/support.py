"""Small problems and independent methods that the tests compare the product with."""

import itertools
from pathlib import Path

import gymnasium as gym
import numpy as np
from scipy import optimize, sparse, stats

import maint_envs
from maint_envs.own_code import Imported, find_module

FIVE, SEVEN, TRANSPORT = (f"Maint/{n}-v0" for n in ("FiveComponent", "SevenComponent", "Transport"))
INSPECTION, ON_DEMAND = "Maint/Inspection-v0", "Maint/InspectionOnDemand-v0"
TWO, CONTINUOUS = "Maint/TwoComponent-v0", "Maint/TwoComponentContinuous-v0"
BOGIE, PLAN, GROUPING = (f"Maint/{n}-v0" for n in ("Bogie", "PlanOrPostpone", "Grouping"))
FLEET, TURBINE, PUMP = "Maint/Fleet-v0", "Maint/WindTurbine-v0", "examples/pump"
COMPRESSOR = "Maint/Compressor-v0"
FAMILIES = "Maint/TransportFamily-v0", "Maint/PumpFamily-v0"
EXAMPLES = Path(__file__).parents[1] / "examples"


def bus_engine_model():
    return Imported(find_module(str(EXAMPLES / "bus_engine.py"))).for_good().module().BusEngine


LAWS = [
    {"distribution": "linear", "max_age": 15.0},
    {"distribution": "weibull", "shape": 2.5, "scale": 10.0},
    {"distribution": "gamma", "shape": 4.0, "scale": 2.5},
    {"distribution": "lognormal", "shape": 0.5, "scale": 9.0},
    {"distribution": "gompertz", "shape": 0.05, "rate": 0.3},
    {"distribution": "exponential", "scale": 10.0},
    {"distribution": "normal", "mean": 10.0, "sd": 4.0},
]


def small_transport(**overrides):
    return maint_envs.load(TRANSPORT, **({"interval": 1.5, "reliability": 0.9} | overrides))


def one_part(lifetime, cost=10, failure_cost=50, **overrides):
    part = {"lifetime": lifetime, "cost": cost, "failure_cost": failure_cost}
    return maint_envs.load(FIVE, components={"part": part}, **overrides)


def family(problem, vary, **keys):
    keys = {"test_members": 6, "pool": 24} | keys
    return maint_envs.load(FAMILIES[1], problem=problem, vary=vary, **keys)


def frozen(lifetime):
    """A lifetime's table as a scipy distribution."""
    shape, scale = lifetime.get("shape"), lifetime.get("scale")
    mean, sd = lifetime.get("mean"), lifetime.get("sd")
    return {
        "linear": lambda: stats.powerlaw(2, scale=lifetime["max_age"]),
        "weibull": lambda: stats.weibull_min(shape, scale=scale),
        "gamma": lambda: stats.gamma(shape, scale=scale),
        "lognormal": lambda: stats.lognorm(shape, scale=scale),
        "gompertz": lambda: stats.gompertz(shape, scale=1 / lifetime["rate"]),
        "exponential": lambda: stats.expon(scale=scale),
        "normal": lambda: stats.truncnorm(-mean / sd, np.inf, mean, sd),
    }[lifetime["distribution"]]()


def random_graph(rng, components, steps):
    names = [f"c{i}" for i in range(components)] + [f"s{i}" for i in range(steps)]
    order = [names[i] for i in rng.permutation(len(names))]
    nodes = {}
    for place, name in enumerate(order):
        arcs = {o: int(rng.integers(0, 9)) * 10 for o in names if o != name and rng.random() < 0.4}
        nodes[name] = {"cost_with": arcs}
        if not set(arcs) & set(order[:place]) or rng.random() < 0.6:
            nodes[name]["cost"] = int(rng.integers(0, 15)) * 10
    return {n: nodes[n] for n in names[:components]}, {n: nodes[n] for n in names[components:]}


def random_problem(seed):
    rng = np.random.default_rng(seed)
    components, steps = random_graph(rng, rng.integers(1, 4), rng.integers(0, 2))
    for part in components.values():
        scale = rng.uniform(5, 8)
        part["failure_cost"] = int(rng.integers(0, 9)) * 100
        part["lifetime"] = [
            {"distribution": "linear", "max_age": scale + 2},
            {"distribution": "weibull", "shape": rng.uniform(2.5, 9), "scale": scale},
            {"distribution": "gamma", "shape": 8, "scale": scale / 10},
            {"distribution": "lognormal", "shape": 0.25, "scale": scale},
            {"distribution": "exponential", "scale": 8 * scale},
        ][rng.integers(5)]
    return maint_envs.load(
        FIVE,
        components=components,
        steps=steps,
        interval=rng.choice([0.8, 1.0, 1.25]),
        reliability=rng.uniform(0.75, 0.88),
        discount=[1, 0.95, 1, 0.5, 0.999][seed % 5],
        setup_cost=int(rng.integers(0, 4)) * 50,
    )


def ordinary_problem(seed, parts, **overrides):
    """Independent failures, visits a good share of a life apart, and hazards of every kind."""
    rng = np.random.default_rng(seed)
    components, steps = random_graph(rng, parts, rng.integers(0, 2))
    for part in components.values():
        scale = rng.uniform(5, 12)
        part["failure_cost"] = int(rng.integers(0, 9)) * 100
        part["lifetime"] = [
            {"distribution": "linear", "max_age": 2 * scale},
            {"distribution": "weibull", "shape": rng.uniform(2, 6), "scale": scale},
            {"distribution": "weibull", "shape": rng.uniform(0.8, 1.3), "scale": scale},
            {"distribution": "gamma", "shape": 3, "scale": scale / 3},
            {"distribution": "lognormal", "shape": 0.5, "scale": scale},
            {"distribution": "exponential", "scale": scale},
        ][rng.integers(6)]
    keys = {
        "interval": rng.choice([1.5, 2.0, 2.5]),
        "reliability": rng.choice([0, 0, 0.5**parts]),
        "discount": rng.choice([1, 1, 0.95]),
        "setup_cost": int(rng.integers(0, 4)) * 50,
    }
    return maint_envs.load(PUMP, components=components, steps=steps, **(keys | overrides))


def brute_force_cost(nodes, wanted, optional):
    """The cheapest arborescence, by trying every set of steps and every choice of parents."""
    best = np.inf
    for picks in itertools.product([False, True], repeat=len(optional)):
        members = [*wanted, *itertools.compress(optional, picks)]
        arcs = [
            [(None, nodes[name].get("cost", np.inf))]
            + [arc for arc in nodes[name]["cost_with"].items() if arc[0] in members]
            for name in members
        ]
        for choice in itertools.product(*arcs):
            parent = {name: arc[0] for name, arc in zip(members, choice, strict=True)}
            tips = set(members)
            for _ in members:
                tips = {parent[name] for name in tips} - {None}
            if not tips:
                best = min(best, sum(arc[1] for arc in choice))
    return best


def linear_program(arrays):
    """The optimum from the occupation-measure linear program."""
    pairs, states = arrays.transition.shape
    own = sparse.csr_array((np.ones(pairs), (np.arange(pairs), arrays.state)), (pairs, states))
    balance = (own - sparse.diags_array(arrays.step_discount) @ arrays.transition).T
    right = arrays.start
    if (arrays.step_discount == 1).all():
        balance, right = sparse.vstack([balance, arrays.duration[None]]), np.r_[np.zeros(states), 1]
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    # Any one of the methods can fail on the tiny probabilities.
    for method, options in (("highs", tight), ("highs-ipm", {}), ("highs-ds", {"presolve": False})):
        result = optimize.linprog(
            arrays.cost, A_eq=balance, b_eq=right, method=method, options=options
        )
        if result.success:
            break
    assert result.success, result.message
    return result.fun


def act(policy, observations, masks, rng):
    answer = np.asarray(policy(observations, masks))
    if answer.dtype.kind != "f":
        return answer
    return (answer.cumsum(axis=1) <= rng.random((len(answer), 1)) * (1 - 1e-9)).sum(axis=1)


def roll_out(task, policy, copies, steps, seed=0, **overrides):
    """Rewards and durations, by step and copy, through the Gymnasium API."""
    env = gym.make_vec(task, copies, max_episode_steps=-1, **overrides)
    rng = np.random.default_rng(seed + 1)
    getattr(policy, "reset", lambda: None)()
    observations, info = env.reset(seed=seed)
    rewards, durations = [], []
    for _ in range(steps):
        observations, reward, *_, info = env.step(
            act(policy, observations, info["action_mask"], rng)
        )
        rewards.append(reward)
        durations.append(info["duration"])
    return np.array(rewards), np.array(durations)


def rolled_cost(task, policy, copies=800, steps=3000, **overrides):
    """The problem's criterion from plain roll-outs, and its standard error."""
    discount = maint_envs.load(task, **overrides).dynamics.discount
    rewards, durations = roll_out(task, policy, copies, steps, **overrides)
    if discount == 1:
        costs = -rewards[steps // 5 :].sum(axis=0) / durations[steps // 5 :].sum(axis=0)
    else:
        costs = -(discount ** (durations.cumsum(axis=0) - durations) * rewards).sum(axis=0)
    return costs.mean(), stats.sem(costs)
