"""Fitted lifetimes, against lifelines, SciPy and closed forms, on records that we generate."""

import itertools
import re
import tomllib
import warnings
from pathlib import Path

import lifelines
import numpy as np
import pytest
from scipy import optimize, stats

import maint_envs
from maint_envs import InputError, fit
from maint_envs.blocks import LIFETIMES
from maint_envs.records.intervals import deviance_limit
from maint_envs.records.likelihood import Likelihood
from support import LAWS, frozen, one_part

each_law = pytest.mark.parametrize("law", LAWS, ids=lambda law: law["distribution"])


def records(law, count=400, seed=0, inspected=False):
    """Half of the parts enter late, and all are watched for a while."""
    rng = np.random.default_rng(seed)
    life = frozen(law).rvs(count, random_state=rng)
    entry = rng.uniform(0, 6, count) * (rng.random(count) < 0.5)
    life, entry = life[life > entry], entry[life > entry]
    end = entry + rng.integers(2, 14, len(life))
    columns = {"time": np.minimum(life, end), "event": life <= end, "entry": entry}
    if inspected:
        found = np.minimum(entry + np.ceil(life - entry), end)
        columns |= {"time": found, "last_working": np.maximum(found - columns["event"], entry)}
    return columns


def fitted(columns, family):
    (only,) = fit(columns, distribution=family)
    return only


def log_likelihood(law, columns):
    life, time, failed = frozen(law), columns["time"], columns["event"]
    with np.errstate(all="ignore"):
        terms = life.logpdf(time)
        if "last_working" in columns:
            terms = np.log(life.sf(columns["last_working"]) - life.sf(time))
        return (np.where(failed, terms, life.logsf(time)) - life.logsf(columns["entry"])).sum()


@each_law
def test_densities_and_survival_are_scipy_s(law):
    ages, ours = np.array([0.01, 1, 7, 14.9]), LIFETIMES[law["distribution"]](**law)
    assert ours.log_density(ages) == pytest.approx(frozen(law).logpdf(ages))
    assert ours.cumulative_hazard(ages) == pytest.approx(-frozen(law).logsf(ages))
    assert ours.median == pytest.approx(frozen(law).median())


@each_law
@pytest.mark.parametrize("inspected", [False, True])
def test_no_other_search_finds_a_likelier_lifetime(law, inspected):
    columns = records(law, inspected=inspected)
    ours = fitted(columns, law["distribution"])
    assert ours.log_likelihood == pytest.approx(log_likelihood(ours.lifetime, columns), abs=1e-7)
    assert ours.aic == 2 * (len(law) - 1) - 2 * ours.log_likelihood

    def loss(logs):
        value = log_likelihood(law | dict(zip(ours.intervals, np.exp(logs), strict=True)), columns)
        return -np.nan_to_num(value, nan=-1e9, neginf=-1e9)

    start = np.log([law[name] for name in ours.intervals])
    theirs = optimize.minimize(loss, start, method="Nelder-Mead", options={"xatol": 1e-5})
    assert -theirs.fun - 1e-6 < ours.log_likelihood < -theirs.fun + 1e-2


@pytest.mark.slow
@pytest.mark.parametrize("inspected", [False, True])
@pytest.mark.parametrize("family", ["weibull", "lognormal", "exponential"])
def test_estimates_are_those_of_lifelines(family, inspected):
    columns = records(LAWS[1], inspected=inspected)
    peer = getattr(lifelines, f"{family.capitalize().replace('Logn', 'LogN')}Fitter")()
    with warnings.catch_warnings(action="ignore"):
        if inspected:
            upper = np.where(columns["event"], columns["time"], np.inf)
            lower = np.maximum(columns["last_working"], 1e-12)
            peer.fit_interval_censoring(lower, upper, entry=columns["entry"])
        else:
            peer.fit(columns["time"], columns["event"], entry=columns["entry"])
    ours, table = fitted(columns, family), peer.summary
    assert ours.aic == pytest.approx(peer.AIC_, abs=1e-4)
    names = {"rho_": "shape", "lambda_": "scale", "sigma_": "shape", "mu_": "scale"}
    for theirs, value in table["coef"].items():
        expected = np.exp(value) if theirs == "mu_" else value
        assert ours.lifetime[names[theirs]] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("mean", "sd"), [(10, 4), (1000, 1), (0, 2), (-3, 2), (-80, 2)])
def test_the_normal_is_scipy_s_far_into_the_tail(mean, sd):
    law = {"distribution": "normal", "mean": mean, "sd": sd}
    ours, theirs = LIFETIMES["normal"](**law), frozen(law)
    ages = max(mean, 0) + sd * np.array([1e-3, 0.5, 3, 40, 1e4])
    assert ours.cumulative_hazard(ages) == pytest.approx(-theirs.logsf(ages), rel=1e-9)
    assert ours.log_density(ages) == pytest.approx(theirs.logpdf(ages), rel=1e-9)
    assert ours.median == pytest.approx(theirs.median(), rel=1e-9)
    assert ours.cumulative_hazard([0, np.inf]).tolist() == [0, np.inf]


@pytest.mark.parametrize("deviations", [1e3, 1e9])
def test_a_normal_far_below_zero_is_nearly_exponential(deviations):
    ours = LIFETIMES["normal"](mean=-(deviations**2), sd=deviations)
    assert ours.cumulative_hazard([0.5, 3]) == pytest.approx([0.5, 3], rel=1e-5)
    assert ours.cumulative_hazard(ours.median) == pytest.approx(np.log(2), rel=1e-8)


def test_the_lognormal_s_scale_gets_student_s_interval():
    life = stats.lognorm(0.7, scale=50).rvs(8, random_state=0)
    with pytest.warns(UserWarning, match="under 10 failures"):
        ours = fitted({"time": life, "event": np.ones(8)}, "lognormal")
    expected = np.exp(stats.ttest_1samp(np.log(life), 0).confidence_interval())
    assert ours.intervals["scale"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("law", LAWS[1:], ids=lambda law: law["distribution"])
def test_an_interval_ends_where_scipy_s_profile_likelihood_meets_the_limit(law):
    columns = records(law, 60, inspected=True)
    ours = fitted(columns, law["distribution"])
    limit = deviance_limit(law["distribution"], ours._lives)
    for name, ends in ours.intervals.items():
        others = ours.intervals.keys() - {name}
        for end in ends:

            def deviance(log, keys=ours.lifetime | {name: end}, others=others):
                keys = keys | {other: keys[other] * np.exp(log) for other in others}
                return min(2 * (ours.log_likelihood - log_likelihood(keys, columns)), 1e9)

            least = optimize.minimize_scalar(deviance, bounds=(-2, 2), options={"xatol": 1e-4})
            assert least.fun == pytest.approx(limit, abs=2e-3)


def test_intervals_from_thinned_records_are_those_from_all(monkeypatch):
    columns = records(LAWS[1], 12_000, inspected=True)
    thinned = fitted(columns, "weibull").intervals
    monkeypatch.setattr(Likelihood, "rough", lambda self: self)
    for name, (low, high) in fitted(columns, "weibull").intervals.items():
        assert thinned[name] == pytest.approx((low, high), abs=(high - low) / 200)


@pytest.mark.filterwarnings("ignore:.*under 10")
def test_an_end_that_the_records_do_not_set_is_unbounded():
    """Both families hold the exponential as a limit, and it fits these records too."""
    time = [3, 9, 14, 19, 22, 27, 30]
    columns = {"time": time, "event": [1] * 6 + [0], "count": [1] * 6 + [500]}
    gompertz, normal = fitted(columns, "gompertz"), fitted(columns, "normal")
    assert gompertz.log_likelihood - fitted(columns, "exponential").log_likelihood < 1
    assert (gompertz.intervals["rate"][0], gompertz.intervals["shape"][1]) == (0, np.inf)
    assert (normal.intervals["mean"][0], normal.intervals["sd"][1]) == (-np.inf, np.inf)


@pytest.mark.filterwarnings("ignore:.*no maximum")
@pytest.mark.parametrize("inspected", [False, True])
def test_counts_are_repeated_rows(inspected):
    columns = records(LAWS[1], 30, inspected=inspected)
    counts = np.random.default_rng(0).integers(0, 6, len(columns["time"]))
    columns["component"] = np.resize(["a", "b"], len(counts))
    counted = fit(columns | {"count": counts})
    repeated = fit({name: values.repeat(counts) for name, values in columns.items()})
    assert counted == repeated
    figures = (maint_envs.plot_fit(fits).axes for fits in (counted, repeated))
    for one, other in zip(*figures, strict=True):
        assert one.get_title("left") == other.get_title("left")
        assert one.lines[0].get_xydata() == pytest.approx(other.lines[0].get_xydata())


def test_huge_counts_give_the_closed_form():
    ages, counts = np.array([2, 3, 7]), np.array([4, 5, 1]) * 10**11
    ours = fitted({"time": ages, "event": [1] * 3, "count": counts}, "lognormal")
    assert ours.records == ours.failures == 10**12
    assert np.log(ours.lifetime["scale"]) == pytest.approx(np.log(ages) @ counts / 1e12)
    half_width = np.diff(np.log(ours.intervals["scale"]))[0] / 2
    assert half_width == pytest.approx(1.96e-6 * ours.lifetime["shape"], rel=1e-2)


def test_a_family_that_leads_by_little_or_by_a_claim_is_passed_over():
    path = Path(__file__).parents[2] / "docs/tutorials/pump-records.csv"
    fits = fit(path, since="2014-01-01", until="2024-12-31")
    assert [each.lifetime["distribution"] for each in fits[::7]] == ["weibull"] * 3
    reasons = {each.lifetime["distribution"]: each.passed_over for each in fits if each.passed_over}
    assert reasons.keys() == {"linear", "normal"}
    assert "greatest age" in reasons["linear"]


def test_no_family_is_offered_if_only_those_with_a_claim_fit():
    """Fewer of the older parts are found failed."""
    columns = {"time": [5, 5, 9, 9], "event": [1, 0, 1, 0], "count": [9, 5, 6, 9]}
    columns["last_working"] = [0] * 4
    with pytest.raises(InputError, match="--distribution linear or exponential"):
        fit(columns)
    assert fitted(columns, "exponential").failures == 15


@pytest.mark.slow
def test_gamma_is_scipy_s_on_censored_records():
    life = stats.gamma(3, scale=2).rvs(300, random_state=0)
    time, failed = np.minimum(life, 8), life < 8
    shape, _, scale = stats.gamma.fit(stats.CensoredData.right_censored(time, ~failed), floc=0)
    ours = fitted({"time": time, "event": failed}, "gamma").lifetime
    assert (ours["shape"], ours["scale"]) == pytest.approx((shape, scale), rel=1e-4)


def test_many_records_give_the_closed_forms():
    life = stats.lognorm(0.7, scale=50).rvs(30_000, random_state=0)
    columns = {"time": life, "event": np.ones(len(life))}
    lognormal = fitted(columns, "lognormal").lifetime
    assert lognormal["shape"] == pytest.approx(np.log(life).std(), rel=1e-6)
    assert lognormal["scale"] == pytest.approx(np.exp(np.log(life).mean()), rel=1e-6)
    assert fitted(columns, "exponential").lifetime["scale"] == pytest.approx(life.mean(), rel=1e-6)
    linear = fitted(columns, "linear")
    assert linear.lifetime["max_age"] == life.max()
    exact = life.max(), life.max() * 20 ** (1 / (2 * len(life)))
    assert linear.intervals["max_age"] == pytest.approx(exact, rel=1e-7)


@pytest.mark.slow
@each_law
def test_the_intervals_cover_the_truth(law):
    hits = []
    for seed in range(100):
        intervals = fitted(records(law, 200, seed), law["distribution"]).intervals
        hits.append([low <= law[name] <= high for name, (low, high) in intervals.items()])
    assert np.mean(hits, axis=0).min() >= 0.89  # under 95% by three standard errors


@pytest.mark.parametrize("unit", [1e-9, 8760, 1e12])
def test_the_unit_of_time_changes_only_the_scale(unit):
    columns = records(LAWS[1])
    scaled = columns | {name: columns[name] * unit for name in ("time", "entry")}
    factors = {
        "shape": 1,
        "scale": unit,
        "max_age": unit,
        "rate": 1 / unit,
        "mean": unit,
        "sd": unit,
    }
    for plain, other in zip(fit(columns), fit(scaled), strict=True):
        for name in plain.intervals:
            assert other.lifetime[name] == pytest.approx(plain.lifetime[name] * factors[name], 1e-5)
            ends = np.array(other.intervals[name]) / factors[name]
            assert ends == pytest.approx(plain.intervals[name], 1e-4)


@pytest.mark.parametrize("shape", [0.15, 0.6, 60, 400])
def test_very_spread_and_very_sharp_lives(shape):
    life = stats.weibull_min(shape, scale=1000).rvs(200, random_state=1)
    logs = np.log(life / 1000)
    score = lambda k: np.average(logs, weights=np.exp(k * logs)) - 1 / k - logs.mean()  # noqa: E731
    ours = fitted({"time": life, "event": np.ones(200)}, "weibull").lifetime["shape"]
    assert ours == pytest.approx(optimize.brentq(score, shape / 3, 3 * shape), rel=1e-5)


def test_a_parameter_too_small_for_a_problem_file_can_be_plotted():
    life = stats.weibull_min(60, scale=1000).rvs(20, random_state=1)
    ours = fitted({"time": life, "event": np.ones(20)}, "gompertz")
    assert ours.lifetime["shape"] < 1e-18
    assert len(maint_envs.plot_fit([ours]).axes[0].lines) == 2


@each_law
def test_a_line_can_be_pasted_into_a_problem(law):
    ours = fitted(records(law), law["distribution"])
    lifetime = tomllib.loads(ours.to_toml())["lifetime"]
    assert all(lifetime[key] == pytest.approx(ours.lifetime[key], 2e-5) for key in ours.intervals)
    assert one_part(lifetime, reliability=0.5).dynamics.oldest[0] >= 1


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"time": [3, 4, 5], "event": [0, 0, 0]}, "no failures"),
        ({"time": [3, 4, 5], "event": [0, 1, 0]}, "only one failure"),
        ({"time": [5, 5, 5, 2], "event": [1, 1, 1, 0]}, "no maximum"),
        ({"time": [6, 7, 8], "event": [1, 1, 1], "last_working": [0, 3, 5]}, "no maximum"),
    ],
)
def test_what_cannot_be_fitted_is_explained(columns, cause):
    with pytest.raises(InputError, match=cause):
        fit(columns)


def test_a_falling_hazard_has_no_gompertz_fit():
    columns = records({"distribution": "weibull", "shape": 0.6, "scale": 10})
    with pytest.warns(UserWarning, match="no maximum") as caught:
        families = [each.lifetime["distribution"] for each in fit(columns)]
    remarks = "\n".join(str(warning.message) for warning in caught)
    assert re.search("gompertz: .* `rate` falls to 0.*\n.*normal: .* `mean` falls", remarks)
    assert sorted(families) == sorted(set(LIFETIMES) - {"gompertz", "normal"})


def test_components_are_fitted_apart_and_the_best_comes_first():
    first, second = records(LAWS[1], 2000), records(LAWS[3], 2000)
    columns = {name: np.r_[first[name], second[name], 1] for name in first}
    columns["component"] = ["Pump"] + ["pump"] * (len(first["time"]) - 1)
    columns["component"] += ["$seal$"] * len(second["time"]) + ["valve"]
    with pytest.warns(UserWarning, match="valve: there is only one failure"):
        fits = fit(columns)
    assert [each.component for each in fits] == ["Pump"] * 7 + ["$seal$"] * 7
    assert [fits[n].lifetime["distribution"] for n in (0, 7)] == ["weibull", "lognormal"]
    assert [each.aic for each in fits[:7]] == sorted(each.aic for each in fit(first))
    assert [len(axis.lines) for axis in maint_envs.plot_fit(fits).axes] == [8, 8]


@pytest.mark.slow
def test_a_gompertz_part_is_replaced_at_the_age_of_the_renewal_formula():
    """With continuous discounting, as the interval shrinks."""
    from scipy import integrate

    from maint_baselines import advise

    law, rate, interval = {"distribution": "gompertz", "shape": 0.004, "rate": 0.075}, 0.04, 0.05
    life = frozen(law)

    def discounted_cost(age):
        failing = integrate.quad(lambda t: life.pdf(t) * np.exp(-rate * t), 0, age)[0]
        lasting = life.sf(age) * np.exp(-rate * age)
        return (500 * failing + 10 * lasting) / (1 - failing - lasting)

    best = optimize.minimize_scalar(discounted_cost, bounds=(5, 60)).x
    part = {"lifetime": law, "cost": 10, "failure_cost": 490}
    keys = {"interval": interval, "reliability": 0, "discount": np.exp(-rate), "setup_cost": 0}
    problem = maint_envs.load("Maint/Transport-v0", components={"part": part}, steps={}, **keys)
    ages = interval * (round(best / interval) + np.array([-2, 2]))
    advised = [advise(problem, {"part age": age}).best for age in ages]
    assert advised == ["do nothing", "replace part"]


@pytest.mark.slow
def test_ages_in_seconds_have_labels_that_do_not_meet():
    time = np.random.default_rng(0).weibull(3, 100) * 7e9
    figure = maint_envs.plot_fit(
        maint_envs.fit({"time": time, "event": [1] * 100, "component": ["a", "b"] * 50})
    )
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert len(boxes) > 2 and not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))
