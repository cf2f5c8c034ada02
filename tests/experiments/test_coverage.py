"""How often a report's interval holds the true interquartile mean.

Run as a script, this prints the coverage that docs/reports.md sums up.
"""

import numpy as np
import pytest
from scipy import stats

from maint_experiments.report.statistics import interquartile_mean

_SHARES = (np.arange(100_000) + 0.5) / 100_000


def two_modes(upper_share):
    lower, upper = np.split(_SHARES, [round((1 - upper_share) * len(_SHARES))])
    lower = stats.norm.ppf(lower / (1 - upper_share))
    upper = stats.norm.ppf((upper - 1 + upper_share) / upper_share, loc=10)
    return np.concatenate([lower, upper])


# Each population is a fine grid of its quantiles, so its interquartile mean is known.
POPULATIONS = {
    "normal": stats.norm.ppf(_SHARES),
    "lognormal": stats.lognorm.ppf(_SHARES, 1),
    "two modes, 50:50": two_modes(0.5),
    "two modes, 70:30": two_modes(0.3),
}


def simulate(population, seeds, tasks, spacing, trials):
    """The coverage, and the median width over that of the estimates' own central 95%."""
    rng = np.random.default_rng([seeds, tasks, spacing])
    offsets = spacing * np.arange(tasks)[:, None]
    pooled = np.sort(population + offsets, axis=None)
    truth = pooled[len(pooled) // 4 : -len(pooled) // 4].mean()
    samples = rng.choice(population, (trials, tasks, seeds)) + offsets
    values, intervals = zip(*(interquartile_mean(list(sample)) for sample in samples), strict=True)
    low, high = np.transpose(intervals)
    spread = np.ptp(np.quantile(values, [0.025, 0.975]))
    return np.mean((low <= truth) & (truth <= high)), np.median(high - low) / spread


@pytest.mark.parametrize("name", ["normal", "lognormal", "two modes, 50:50"])
@pytest.mark.parametrize(
    ("seeds", "tasks", "spacing", "trials", "widest"),
    [(5, 1, 0, 600, 3), (10, 1, 0, 200, 2.5), (5, 3, 100, 200, 5), (5, 10, 0, 100, 2)],
)
@pytest.mark.slow
def test_the_interval_covers_and_stays_useful(name, seeds, tasks, spacing, trials, widest):
    coverage, width = simulate(POPULATIONS[name], seeds, tasks, spacing, trials)
    assert coverage >= 0.93 and width < widest


@pytest.mark.parametrize("seeds", [1, 2, 3, 4])
def test_one_task_with_few_seeds_is_enough_to_withhold_it(seeds):
    assert interquartile_mean([np.arange(20.0), np.arange(float(seeds))]).interval is None


def test_it_holds_the_truth_when_the_runs_do_not_divide_into_quarters():
    value, (low, high) = interquartile_mean([np.full(5, gap) for gap in (0.0, 1, 7)])
    truth = (1.25 * 0 + 5 * 1 + 1.25 * 7) / 7.5
    assert (low, high) == pytest.approx((truth, value))


@pytest.mark.parametrize("scale", [1e-9, 1e9, -1])
def test_it_follows_a_change_of_scale(scale):
    tasks = np.random.default_rng(0).lognormal(size=(3, 5))
    expected = sorted(scale * limit for limit in interquartile_mean(list(tasks)).interval)
    assert interquartile_mean(list(scale * tasks)).interval == pytest.approx(expected, 1e-9, 0)


if __name__ == "__main__":
    layouts = [(1, 0), *((tasks, spacing) for tasks in (2, 3, 5, 10) for spacing in (0, 100))]
    print("| seeds | tasks |", " | ".join(POPULATIONS), "| width |")
    for seeds in (5, 10, 20):
        for label, group in (("1", layouts[:1]), ("2 to 10", layouts[1:])):
            trials = 4000 if label == "1" else 500
            figures = np.array(
                [
                    [simulate(population, seeds, *layout, trials) for layout in group]
                    for population in POPULATIONS.values()
                ]
            )
            coverages, widths = figures[..., 0], figures[..., 1]
            lowest = " | ".join(f"{coverage:.1%}" for coverage in coverages.min(axis=1))
            span = f"{widths.min():.1f} to {widths.max():.1f}"
            print(f"| {seeds} | {label} | {lowest} | {span} |", flush=True)
