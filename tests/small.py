"""A small problem of each finite kind, and linear algebra on its export."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

import maint_envs
from maint_baselines.models.replacement import sizes
from structures import PUMPS, first_components
from support import BOGIE, FLEET, INSPECTION, PLAN, TWO, bus_engine_model, one_part, small_transport


def two_pumps(**keys):
    return first_components(PUMPS, 2, links=None, interval=4380, **keys)


def small_fleet(**keys):
    vehicle = one_part({"distribution": "weibull", "shape": 3, "scale": 6}, reliability=0.5)
    vehicles = {"van": {"count": 2, "problem": vehicle}}
    return maint_envs.load(FLEET, vehicles=vehicles, bays=1, surcharge=30, **keys)


def small_bogie(**keys):
    components = maint_envs.load(BOGIE).model_dump(exclude_none=True)["components"]
    return maint_envs.load(BOGIE, components=dict(list(components.items())[:3]), **keys)


def inspected(**keys):
    keys = {"failures": "independent", "reliability": 0.97} | keys
    return maint_envs.load(INSPECTION, **keys)


def on_a_lattice(monkeypatch, failures, discount, **keys):
    """With a set-up cost that no other test has, since they share oracles."""
    monkeypatch.setattr(sizes, "LARGE", 0)
    return small_transport(interval=2, failures=failures, discount=discount, setup_cost=377, **keys)


EXPORTED = {
    "discounted": lambda **keys: small_transport(interval=2, **keys),
    "average": lambda **keys: small_transport(
        interval=2, discount=1, failures="independent", **keys
    ),
    "semi-Markov": lambda **keys: maint_envs.load(TWO, **keys),
    "total": lambda **keys: maint_envs.load(PLAN, **{"planning.max_days": 40}, **keys),
    "hidden wear": inspected,
    "structure": two_pumps,
    "structure, discounted total": lambda **keys: two_pumps(horizon=6, discount=0.99999, **keys),
    "a user's model": lambda: bus_engine_model()(bands=30, upkeep_cost=0.05),
}


def own_rows(arrays):
    """(states, pairs) 1 where the pair is the state's."""
    pairs, states = arrays.transition.shape
    return sparse.csr_array((np.ones(pairs), (arrays.state, np.arange(pairs))), (states, pairs))


def evaluate(arrays, chances):
    """The (states,) and (pairs,) values of taking each pair with these chances."""
    policy = own_rows(arrays) @ sparse.diags_array(chances)
    ahead = sparse.diags_array(arrays.step_discount) @ arrays.transition
    system, cost = sparse.eye_array(policy.shape[0]) - policy @ ahead, policy @ arrays.cost
    if (arrays.step_discount < 1).any():
        values = linalg.spsolve(system.tocsc(), cost)
        return values, arrays.cost + ahead @ values
    blocks = [[system, (policy @ arrays.duration)[:, None]], [arrays.start[None], None]]
    *values, gain = linalg.spsolve(sparse.block_array(blocks, format="csc"), np.r_[cost, 0])
    return np.array(values), arrays.cost - gain * arrays.duration + ahead @ np.array(values)


def optimise(arrays):
    """The same for the optimum, by policy iteration from the policy that tries everything."""
    chances = 1 / np.bincount(arrays.state)[arrays.state]
    while True:
        values, by_pair = evaluate(arrays, chances)
        if (by_pair >= values[arrays.state] - 1e-11 * np.abs(values).max()).all():
            return values, by_pair
        order = np.lexsort((by_pair, arrays.state))
        chances = np.zeros(len(chances))
        chances[order[np.searchsorted(arrays.state, np.arange(len(values)))]] = 1
