"""The records' own survival curve, against lifelines, isotonic regression and brute force."""

import warnings

import lifelines
import numpy as np
import pytest
from scipy import optimize, special

from maint_envs import fit, plot_fit
from maint_envs.records.reading import Lives
from maint_envs.records.turnbull import turnbull


def working_at(lives, ages):
    drops = turnbull(lives)
    return np.r_[1, drops.shares][drops.ends.searchsorted(ages, "right")]


def test_without_inspections_it_is_kaplan_meier():
    rng = np.random.default_rng(0)
    entry = rng.integers(0, 4, 200) * 1.0
    time, failed = entry + rng.integers(1, 12, 200), rng.random(200) < 0.6
    counts, ages = rng.integers(1, 5, 200), np.arange(16)
    peer = lifelines.KaplanMeierFitter().fit(time, failed, entry=entry, weights=counts)
    ours = working_at(Lives(entry, time, time, failed, counts), ages)
    assert ours == pytest.approx(peer.predict(ages).to_numpy(), abs=1e-12)


def test_a_part_that_fails_as_it_enters_was_at_risk():
    entry, time = np.array([0.0, 0, 2]), np.array([5.0, 5, 2])
    assert working_at(Lives(entry, time, time, time < 5, np.ones(3)), 3) == pytest.approx(2 / 3)


@pytest.mark.parametrize("rows", [12, 300, 20_000])
def test_with_one_inspection_each_it_is_the_isotonic_regression(rows):
    rng = np.random.default_rng(rows)
    time, counts = np.sort(rng.uniform(0, 20, rows)), rng.integers(1, 50, rows)
    failed = 10 * rng.weibull(2, rows) < time
    ours = working_at(Lives(0 * time, time * ~failed, time, failed, counts), time)
    assert 1 - ours == pytest.approx(
        optimize.isotonic_regression(failed, weights=counts).x, abs=1e-7
    )


@pytest.mark.slow
def test_overlapping_intervals_give_the_curve_of_lifelines():
    rng = np.random.default_rng(0)
    lower = rng.uniform(0, 10, 25)
    upper = lower + rng.uniform(0.5, 4, 25)
    with warnings.catch_warnings(action="ignore"):
        peer = lifelines.KaplanMeierFitter().fit_interval_censoring(lower, upper, tol=1e-9)
    ours = working_at(Lives(0 * lower, lower, upper, upper > 0, np.ones(25)), upper)
    assert ours == pytest.approx(
        peer.survival_function_.loc[upper].min(axis=1).to_numpy(), abs=1e-4
    )


@pytest.mark.parametrize("seed", range(3))
def test_with_late_entries_no_masses_are_likelier(seed):
    """The search is over a mass in each unit of age, and one beyond."""
    rng = np.random.default_rng(seed)
    entry = rng.integers(0, 4, 60) * 1.0
    working, failed = entry + rng.integers(0, 5, 60), rng.random(60) < 0.7
    time, counts = working + failed * rng.integers(1, 4, 60), rng.integers(1, 9, 60)

    def loss(shares):
        seen, found, entered = (shares[ages.astype(int)] for ages in (working, time, entry))
        return -counts @ np.log((seen - failed * found) / entered)

    theirs = optimize.minimize(
        lambda logs: loss(special.softmax(logs)[::-1].cumsum()[::-1]), np.zeros(11)
    )
    ours = loss(working_at(Lives(entry, working, time, failed, counts), np.arange(11)))
    assert theirs.fun - 1e-2 < ours < theirs.fun + 1e-7


def test_the_plot_starts_after_a_lone_early_failure():
    columns = {"entry": [0] + [5] * 12, "time": [2, *range(6, 18)], "event": [1] * 13}
    (axis,) = plot_fit(fit(columns, distribution="weibull")).axes
    assert axis.get_ylabel() == "share working, of those at age 5"
    assert np.interp(11.5, *axis.lines[0].get_data()) == pytest.approx(0.5)
