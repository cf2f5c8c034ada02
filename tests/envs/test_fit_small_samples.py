"""How often intervals cover the truth, and which family is offered, on simulated records.

Run as a script with `tests` on the path, this prints what docs/records.md sums up.
"""

import warnings
from collections import Counter
from contextlib import suppress

import numpy as np
import pytest

from maint_envs import InputError, fit
from support import LAWS, frozen

pytestmark = pytest.mark.filterwarnings("ignore:.*(under 10|no maximum)")
BY_NAME = {law["distribution"]: law for law in LAWS}


def complete(life, rng, failures=8):
    return {"time": life.rvs(failures, random_state=rng), "event": np.ones(failures)}


def until_the_eighth_of_24(life, rng):
    ages = np.sort(life.rvs(24, random_state=rng))
    return {"time": np.minimum(ages, ages[7]), "event": ages <= ages[7]}


def until_a_set_age(life, rng):
    """Of 40 parts, 8 fail on average."""
    ages, end = life.rvs(40, random_state=rng), life.ppf(0.2)
    return {"time": np.minimum(ages, end), "event": ages <= end}


def until_random_ages(life, rng):
    """Of 16 parts, 8 fail on average."""
    ages, ends = life.rvs((2, 16), random_state=rng)
    return {"time": np.minimum(ages, ends), "event": ages <= ends}


DESIGNS = complete, until_the_eighth_of_24, until_a_set_age, until_random_ages


def coverage(family, design, samples):
    """By parameter, the share of the fitted samples whose interval holds it; and their number."""
    law, rng, hits = BY_NAME[family], np.random.default_rng(0), []
    life = frozen(law)
    for _ in range(samples):
        with suppress(InputError):
            intervals = fit(design(life, rng), distribution=family)[0].intervals
            hits.append([low <= law[name] <= high for name, (low, high) in intervals.items()])
    return np.mean(hits, axis=0), len(hits)


def offered(family, failures, samples):
    life, rng = frozen(BY_NAME[family]), np.random.default_rng(0)
    firsts = (fit(complete(life, rng, failures))[0] for _ in range(samples))
    return Counter(first.lifetime["distribution"] for first in firsts)


@pytest.mark.slow
@pytest.mark.parametrize("design", [complete, until_a_set_age])
def test_intervals_cover_95_percent_at_8_failures(design):
    shares, samples = coverage("weibull", design, 700)
    assert samples > 690
    assert shares == pytest.approx(0.95, abs=2.5 * np.sqrt(0.95 * 0.05 / samples))


@pytest.mark.slow
def test_8_failures_never_suggest_a_greatest_age_or_a_constant_hazard():
    firsts = offered("weibull", 8, 30)
    assert firsts["linear"] == firsts["exponential"] == 0
    assert firsts["weibull"] >= 25


@pytest.mark.parametrize("family", BY_NAME)
def test_many_failures_bring_out_the_true_family(family):
    quantiles = frozen(BY_NAME[family]).ppf((np.arange(1500) + 0.5) / 1500)
    first, *others = fit({"time": quantiles, "event": np.ones(1500)})
    assert first.lifetime["distribution"] == family
    assert [each.aic for each in others] == sorted(each.aic for each in others)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for family in BY_NAME:
        for design in DESIGNS:
            shares, samples = coverage(family, design, 2000)
            print(family, design.__name__, (100 * shares).round(1), f"of {samples}", flush=True)
    for family in ("weibull", "lognormal", "linear", "exponential"):
        for failures in (8, 50, 200):
            print(family, failures, dict(offered(family, failures, 200)), flush=True)
