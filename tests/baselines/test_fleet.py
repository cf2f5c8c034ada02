import cProfile
import itertools
import pstats
import tracemalloc
from functools import reduce
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from scipy import optimize, sparse

import maint_envs
from maint_baselines import export, make_policy, score, simulation, solve
from maint_baselines.evaluation import Evaluation
from maint_baselines.models.fleet import FleetBaselines, reference, relaxation
from maint_baselines.registry import baselines_of
from maint_envs import InputError
from maint_envs.core.dynamics import carried_out
from support import FIVE, FLEET, TRANSPORT, linear_program, one_part, small_transport


def tiny(scale, shape=3.0, cost=10):
    lifetime = {"distribution": "weibull", "shape": shape, "scale": scale}
    return one_part(lifetime, cost, interval=0.5, reliability=0.75, discount=1, setup_cost=5)


def fleet(bays, surcharge, *types):
    vehicles = {
        f"type {k}": {"count": count, "problem": problem.model_dump(exclude_none=True)}
        for k, (problem, count) in enumerate(types)
    }
    return maint_envs.load(FLEET, bays=bays, surcharge=surcharge, vehicles=vehicles)


def joint_arrays(problem):
    """The whole fleet as one decision process, from each vehicle's exported arrays."""
    by_vehicle = [export(v.problem) for v in problem.vehicles.values() for _ in range(v.count)]
    pairs = np.indices([len(arrays.cost) for arrays in by_vehicle]).reshape(len(by_vehicle), -1)
    visits = sum(arrays.action[rows] > 0 for arrays, rows in zip(by_vehicle, pairs, strict=True))
    cost = sum(arrays.cost[rows] for arrays, rows in zip(by_vehicle, pairs, strict=True))
    states = [arrays.state[rows] for arrays, rows in zip(by_vehicle, pairs, strict=True)]
    return SimpleNamespace(
        state=np.ravel_multi_index(states, [len(arrays.start) for arrays in by_vehicle]),
        cost=cost + problem.surcharge * np.maximum(visits - problem.bays, 0),
        transition=sparse.csr_array(
            reduce(sparse.kron, [arrays.transition for arrays in by_vehicle])
        ),
        duration=np.full(len(cost), by_vehicle[0].duration[0]),
        step_discount=np.ones(len(cost)),
        start=None,
    )


TINY = [
    (1, 40, [(2.5, 2)]),
    (1, 40, [(2.0, 3)]),
    (1, 6, [(2.0, 2), (3.0, 1)]),
    (1, 500, [(2.0, 1), (2.5, 1), (3.0, 1)]),
    (2, 80, [(1.6, 3)]),
    (0, 30, [(2.0, 1), (3.0, 1)]),
]


@pytest.fixture(params=TINY, ids=str)
def few(request):
    bays, surcharge, types = request.param
    return fleet(bays, surcharge, *((tiny(scale), count) for scale, count in types))


def test_a_small_fleet_is_solved_exactly_and_its_relaxation_brackets_that(few):
    optimum, oracle = linear_program(joint_arrays(few)), solve(few)
    assert oracle.ci is None and score(few, "optimal").cost == pytest.approx(oracle.cost, rel=1e-12)
    assert oracle.lower <= optimum * (1 + 1e-8)
    assert (oracle.lower, oracle.upper) == pytest.approx((optimum, optimum), rel=1e-7)
    for price in (0, few.surcharge):
        priced = relaxation.at_price(few.dynamics, price, "policy-iteration", 1e-9)
        assert priced.lower * (1 - 1e-8) <= optimum <= priced.independent * (1 + 1e-8)


@pytest.mark.parametrize(("bays", "surcharge"), [(7, 300), (8, 300), (9, 2), (3, 50), (30, 50)])
def test_the_bound_is_that_of_the_relaxed_linear_program(bays, surcharge):
    """Each type's flow balances, and overtime is paid on the mean load only."""
    types = [(tiny(2.0), 12), (tiny(3.0, 4, 30), 18)]
    blocks, costs, visits, right = [], [], [], []
    for problem, count in types:
        arrays = export(problem)
        pairs, states = arrays.transition.shape
        blocks.append(
            np.vstack([(np.eye(states)[arrays.state] - arrays.transition).T, [1] * pairs])
        )
        right += [0] * states + [count]
        costs += list(arrays.cost)
        visits += list(arrays.action > 0)
    balance = sparse.hstack([sparse.block_diag(blocks), np.zeros((len(right), 1))])
    relaxed = optimize.linprog([*costs, surcharge], [[*visits, -1]], [bays], balance, right)
    tried = relaxation.bounds(fleet(bays, surcharge, *types).dynamics, "policy-iteration", 1e-9)
    assert max(priced.lower for priced in tried) == pytest.approx(relaxed.fun / 0.5, rel=1e-7)


def test_with_ample_bays_the_bound_is_the_sum_of_the_vehicles_optima():
    van, bus = small_transport(discount=1), maint_envs.load(FIVE, interval=1.5, reliability=0.7)
    oracle = solve(fleet(11, 1500, (van, 7), (bus, 4)))
    alone = 7 * solve(van).cost + 4 * solve(maint_envs.load(bus, discount=1)).cost
    assert (oracle.lower, oracle.upper) == pytest.approx((alone, alone), rel=1e-8)
    assert oracle.details["bay_price"] == 0 and oracle.cost == pytest.approx(alone)


@pytest.mark.slow
def test_the_task_is_certified_to_two_percent():
    problem = maint_envs.load(FLEET)
    oracle, alone = solve(problem), score(problem, "independent")
    assert oracle.lower < oracle.ci[0] < oracle.ci[1] < 1.02 * oracle.lower < oracle.upper
    assert not alone.exact and alone.gap == pytest.approx(alone.cost / oracle.lower - 1)
    for low, high in (oracle.ci, alone.ci):
        assert high - low <= 0.002 * high
    # The vehicles start in step, yet the score is that of the binomial load in the long run.
    exact = relaxation.at_price(problem.dynamics, 0, "policy-iteration", 1e-9).independent
    assert alone.ci[0] < exact < alone.ci[1]


@pytest.mark.parametrize("policy", ["optimal", "random"])
@pytest.mark.slow
def test_a_simulated_score_agrees_with_the_exact_one(policy):
    problem = fleet(1, 40, (tiny(2.0), 2), (tiny(3.0), 1))
    exact, sampled = score(problem, policy), score(problem, policy, simulate=True, episodes=300)
    assert exact.exact and exact.split["overtime"] > 0
    assert sampled.cost == pytest.approx(exact.cost, abs=sampled.ci[1] - sampled.ci[0])
    assert sampled.failures == pytest.approx(exact.failures, rel=0.03)


def test_reliable_vehicles_that_would_stay_in_step_for_ages_are_scored_in_the_long_run():
    lifetime = {"distribution": "weibull", "shape": 8, "scale": 12}
    problem = fleet(1, 100, (one_part(lifetime, 20, reliability=0.999, setup_cost=10), 3))
    low, high = score(problem, "independent", simulate=True, episodes=100).ci
    assert low < score(problem, "independent").cost < high < 1.2 * low


def test_ten_times_the_vehicles_take_no_more_calls_and_ten_times_the_memory():
    def effort(count):
        problem = maint_envs.load(FLEET, bays=count // 5, **{"vehicles.transport.count": count})
        env, policy = gym.make(FLEET, path=problem), make_policy(problem, "independent")
        observation, info = env.reset(seed=0)

        def work():
            env.step(policy(observation[None], info["action_mask"][None])[0])
            problem.dynamics.choose(np.zeros((1, count, 16)))
            relaxation.bounds(problem.dynamics, "policy-iteration", 1e-9)

        work()
        with cProfile.Profile() as profile:
            work()
        tracemalloc.start()
        work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return pstats.Stats(profile).total_calls, peak

    (calls, memory), (more_calls, more_memory) = effort(500), effort(5000)
    assert more_calls < 1.2 * calls and more_memory < 11 * memory


def test_set_merges_a_table_unless_its_name_is_quoted_whole():
    def arcs(changes):
        vehicles = {"van": {"problem": small_transport(), "set": changes}}
        van = maint_envs.load(FLEET, vehicles=vehicles).vehicles["van"].problem
        return van.components["wheels"].cost_with

    assert arcs({"components.wheels.cost_with": {"chassis": 1}}) == {"chassis": 1}
    assert len(arcs({"components": {"wheels": {"cost_with": {"chassis": 1}}}})) == 2
    deep = maint_envs.load(FLEET, **{"vehicles.transport.set.components.wheels.failure_cost": 9})
    assert deep.vehicles["transport"].problem.components["wheels"].failure_cost == 9


def test_ranking_finds_the_cheapest_joint_action():
    model, rng = fleet(2, 3, (tiny(2.0), 5)).dynamics, np.random.default_rng(0)
    totals = rng.integers(0, 8, (300, 5, 3)).astype(float)
    totals[rng.random((300, 5, 3)) < [0.2, 0.3, 0]] = np.inf

    def cost(actions):
        of_vehicles = np.take_along_axis(totals, actions[..., None], axis=2).sum(axis=(1, 2))
        return of_vehicles + 3 * np.maximum((actions > 0).sum(axis=1) - 2, 0)

    every = [cost(np.tile(actions, (300, 1))) for actions in itertools.product(range(3), repeat=5)]
    assert np.array_equal(cost(model.choose(totals)), np.min(every, axis=0))


def test_a_step_costs_what_the_vehicles_do_plus_overtime():
    types = [(small_transport(), 20), (maint_envs.load(FIVE, interval=1.5, reliability=0.7), 10)]
    env = gym.make("Maint/Custom-v0", path=fleet(4, 77, *types))
    vehicles = [problem.dynamics for problem, count in types for _ in range(count)]
    observation, info = env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(30):
        action, expected, visits = (
            env.action_space.sample() * (env.np_random.random(30) < 0.1),
            0,
            0,
        )
        entries, masks = list(observation), list(info["action_mask"])
        for vehicle, asked in zip(vehicles, action, strict=True):
            state = vehicle.view.recover(np.array([[entries.pop(0) for _ in vehicle.view.names]]))
            mask = np.array([[masks.pop(0) for _ in vehicle.action_names]])
            assert np.array_equal(mask, vehicle.mask(state))
            taken = carried_out(vehicle, mask, np.array([asked]))
            expected, visits = expected + vehicle.price(state, taken).sum(), visits + (taken[0] > 0)
        observation, reward, *_, info = env.step(action)
        assert -reward == pytest.approx(expected + 77 * max(visits - 4, 0))


def test_a_vehicle_s_file_is_found_beside_the_fleet_s_and_then_no_longer_needed(tmp_path):
    (tmp_path / "van.toml").write_text(small_transport().to_toml())
    (tmp_path / "fleet.toml").write_text(
        'format = 1\nmodel = "fleet"\nbays = 1\nsurcharge = 9\n[vehicles.van]\ncount = 4\n'
        'problem = "van.toml"\nset.components.wheels.failure_cost = 7\n'
    )
    problem = maint_envs.load(tmp_path / "fleet.toml")
    changes = {"discount": 1, "components.wheels.failure_cost": 7}
    assert problem.vehicles["van"].problem == small_transport(**changes)
    (tmp_path / "van.toml").unlink()
    (tmp_path / "stored.toml").write_text(problem.to_toml())
    assert maint_envs.load(tmp_path / "stored.toml") == problem


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"vehicles.transport.problem": FLEET}, "unknown model of a vehicle 'fleet'"),
        ({"vehicles.transport.problem": "none.toml"}, "none.toml: cannot read it"),
        ({"vehicles.transport.set.reliabilty": 0.9}, "Did you mean 'reliability'"),
        ({"vehicles.transport.set": 3}, "set: must be a table"),
        ({"vehicles.transport.count": 0}, "count: must be greater"),
        ({"vehicles.bus": {"problem": TRANSPORT}}, "vehicles.bus: its interval is 0.75"),
        ({"vehicles": {}}, "give 1 to"),
        ({"bays": -1}, "bays: must be greater"),
    ],
)
def test_bad_files_are_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        maint_envs.load(FLEET, **overrides)


@pytest.mark.slow
def test_the_table_and_figure_cover_every_type():
    problem = fleet(2, 40, (tiny(2.0), 8), (tiny(3.0), 4))
    fleet_baselines, oracle = baselines_of(problem), solve(problem)
    _, *rows = fleet_baselines.solution_rows(oracle)
    assert len(rows) == oracle.states and {row[0] for row in rows} == {"type 0", "type 1"}
    assert all(row[2] == np.inf for row in rows if "failed" in row[1])
    assert (
        len(fleet_baselines.draw({"minimal": make_policy(problem, "minimal")}, None).axes[0].lines)
        == 3
    )


def clashing(count, bays):
    """Vehicles that would all come at the same age, on fewer visits than the bays can take."""
    lifetime = {"distribution": "weibull", "shape": 6, "scale": 6}
    vehicle = one_part(lifetime, 80, 20, interval=1, reliability=0.8, setup_cost=10)
    return fleet(bays, 300, (vehicle, count))


def test_three_vehicles_that_clash_at_one_bay():
    problem = clashing(3, 1)
    oracle, minimal = solve(problem), score(problem, "minimal")
    assert oracle.cost == pytest.approx(linear_program(joint_arrays(problem)), rel=1e-7)
    assert (round(oracle.cost, 4), round(minimal.cost, 2), minimal.closed) == (71.5541, 121.03, 0)
    assert minimal.regret.total == pytest.approx(minimal.cost - oracle.cost)
    assert 0 <= score(problem, "optimal", horizon=30).gap < 0.05
    header, *rows = baselines_of(problem).solution_rows(oracle)
    assert len(rows) == oracle.states == 8**3 and header[0] == "type 0 #1 part age"


@pytest.mark.slow
def test_a_larger_fleet_s_reference_uses_idle_bays(monkeypatch):
    monkeypatch.setattr(simulation, "EPISODES", 50)
    problem = clashing(9, 3)
    oracle = solve(problem)
    alone = relaxation.at_price(problem.dynamics, 0, "policy-iteration", 1e-9).independent
    assert oracle.details["bay_price"] == 0 and oracle.ci[1] < 1.03 * oracle.lower < 0.8 * alone
    assert len(list(baselines_of(problem).solution_rows(oracle))) == 1 + 8


@pytest.mark.parametrize("name", ["independent", "minimal"])
def test_a_reference_that_simulates_worse_gives_way_to_a_blind_policy(name):
    problem = fleet(1, 6, (tiny(2.0), 2), (tiny(3.0), 1))
    tried = relaxation.bounds(problem.dynamics, "policy-iteration", 1e-9)
    poor = Evaluation(1e6, {}, ci=(9e5, 11e5))
    baselines = FleetBaselines(problem.dynamics)
    baselines.ranking_cost, baselines.cost = lambda _: 0, lambda *_: poor
    policy, _ = reference.find(baselines, tried)
    assert score(problem, policy).cost <= score(problem, name).cost * (1 + 1e-12)
