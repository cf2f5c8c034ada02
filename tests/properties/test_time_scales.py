"""Simulated intervals on problems whose time scales differ a thousandfold."""

import numpy as np
import pytest
from scipy import sparse

import maint_envs
from maint_baselines import score, solve
from maint_baselines.simulation import simulate
from maint_envs import from_arrays
from support import FIVE, FLEET, one_part

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("plain_costs")]


def gearbox_and_fuse(discount=1):
    """The fuse lasts 2 steps and the gearbox 2,000, so early halves agree on the wrong cost."""
    gearbox = {"distribution": "weibull", "shape": 8, "scale": 2000}
    fuse = {"distribution": "exponential", "scale": 2}
    components = {
        "gearbox": {"lifetime": gearbox, "cost": 50_000, "failure_cost": 100_000},
        "fuse": {"lifetime": fuse, "cost": 5},
    }
    return maint_envs.load(
        FIVE, components=components, steps={}, interval=1, reliability=0.5, discount=discount
    )


def regimes(switch):
    """A die that is cast at each step, and a dear regime that comes and goes slowly.

    The observation is the state's number, in which the die all but hides the regime.
    """
    moves = np.kron(np.full((6, 6), 1 / 6), [[1 - switch, switch], [switch, 1 - switch]])
    return from_arrays([moves], np.add.outer(8.0 * np.arange(6), [0, 10]).reshape(-1, 1))


@pytest.mark.parametrize("discount", [1, 0.9997])
def test_a_slow_part_beside_a_fast_one(discount):
    problem = gearbox_and_fuse(discount)
    exact = score(problem, "minimal").cost
    runs = [score(problem, "minimal", simulate=True, episodes=60, seed=s) for s in range(3)]
    assert sum(run.ci[0] < exact < run.ci[1] for run in runs) >= 2
    assert all(run.cost == pytest.approx(exact, rel=0.06) and not run.flags for run in runs)


@pytest.mark.filterwarnings("ignore:the whole interval")
def test_a_slow_regime_behind_fast_noise():
    problem = regimes(1e-3)
    runs = [score(problem, "minimal", simulate=True, episodes=100, seed=s) for s in range(5)]
    assert sum(run.ci[0] < 25 < run.ci[1] for run in runs) >= 4


@pytest.mark.parametrize("period", [7, 37, 330])
def test_the_interval_covers_a_cycle_that_has_no_chance_in_it(period):
    problem = from_arrays([np.roll(np.eye(period), 1, axis=1)], np.eye(period, 1))
    low, high = score(problem, "minimal", simulate=True, episodes=2).ci
    assert low <= 1 / period <= high < 1.001 / period


@pytest.mark.slow
def test_a_run_that_never_settles_says_so_and_has_no_gap():
    """A part that lasts longer than the longest run, and costs much when it ends."""
    ages = 200_000
    older = sparse.csr_array((np.ones(ages), (np.arange(ages), (np.arange(ages) + 1) % ages)))
    problem = from_arrays([older], 1e6 * np.eye(ages, 1, 1 - ages) + 1)
    with pytest.warns(UserWarning):
        result = score(problem, "optimal", simulate=True, episodes=4)
    assert "still drifts" in result.flags["unsettled"]
    assert "below-bound" in result.flags and result.gap is None


def test_an_interval_that_rests_on_a_few_events_says_so():
    problem = from_arrays([[[1 - 1e-4, 1e-4], [1, 0]]], [[1], [1e6]])
    with pytest.warns(UserWarning, match="few or none of the events"):
        result = score(problem, "minimal", simulate=True, horizon=100, episodes=300)
    assert np.isnan(result.cost) and result.gap is result.closed is result.excess is None


@pytest.mark.filterwarnings("ignore:the optimum is only known")
def test_a_fleet_of_slow_vehicles_costs_no_less_than_its_bound():
    vehicles = {"van": {"count": 30, "problem": gearbox_and_fuse()}}
    problem = maint_envs.load(FLEET, bays=30, vehicles=vehicles)
    low, high = score(problem, "independent", episodes=30).ci
    assert low < solve(problem).lower < high


@pytest.mark.parametrize("period", [600, 1825])
def test_a_policy_s_own_slow_clock(period):
    class Overhaul:
        def reset(self):
            self.clock = 0

        def __call__(self, observations, masks):
            self.clock += 1
            return np.full(len(masks), int(self.clock % period == 0))

    low, high = score(from_arrays([[[1]]] * 2, [[1, 3001]]), Overhaul(), episodes=101).ci
    assert low <= 1 + 3000 / period <= high < 1.01 * low


@pytest.mark.slow
def test_systems_that_part_for_good_count_alike_whatever_their_steps_take():
    problem = from_arrays([np.eye(2)], [[2], [20]], duration=[[1], [100]], start=[0.5, 0.5])
    with pytest.warns(UserWarning, match="systems still keep"):
        assert np.isnan(score(problem, "minimal", simulate=True, episodes=100).cost)
    low, high = simulate(problem.dynamics, problem.dynamics.cheapest, 100, 0).ci
    assert low < (2 + 0.2) / 2 < high


def test_vehicles_that_never_fail_stay_in_step():
    lifetime = {"distribution": "weibull", "shape": 50_000, "scale": 4.5}
    vehicles = {"van": {"count": 3, "problem": one_part(lifetime, interval=1)}}
    problem = maint_envs.load(FLEET, bays=1, surcharge=300, vehicles=vehicles)
    simulated = score(problem, "minimal", simulate=True, episodes=20)
    assert simulated.cost == pytest.approx((3 * 70 + 2 * 300) / 4, rel=1e-4)
