"""Fitting each family of lifetimes to a user's records."""

import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from maint_envs.base import InputError, choose, progress
from maint_envs.blocks import LIFETIMES
from maint_envs.records.estimation import NoMaximumError, estimate, ranked
from maint_envs.records.likelihood import Likelihood
from maint_envs.records.reading import Conventions, Lives, read_lives
from maint_envs.records.titles import Roles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FAMILIES = tuple(LIFETIMES)
_FEW = 10  # failures
_DIGITS = 6


@dataclass(frozen=True, kw_only=True)
class Fit:
    """One family's likeliest lifetime for one component.

    Attributes:
        component: None if the records have no such column.
        lifetime: as in a problem file: `{"distribution": "weibull", "shape": ..., "scale": ...}`.
        intervals: a 95% interval for each parameter. An end that the records do not set is
            0 or infinite.
        aic: Akaike's criterion, twice the number of parameters less twice `log_likelihood`.
            Lower is better.
        records, failures: how many parts the component has in the records, and how many failed.
        unit: of time, if the records have dates or `unit` is given; else it is that of their ages.
        passed_over: why this fit is not the component's first, if its `aic` is lower than that.
    """

    component: str | None
    lifetime: dict[str, Any]
    intervals: dict[str, tuple[float, float]]
    aic: float
    log_likelihood: float
    records: int
    failures: int
    unit: str | None
    passed_over: str | None = None
    _lives: Lives = field(repr=False, compare=False)

    def summary(self) -> dict[str, Any]:
        """The figures, ready for JSON."""
        return {key: value for key, value in vars(self).items() if key != "_lives"}

    def to_toml(self) -> str:
        """The line for a problem file."""
        keys = [f'distribution = "{self.lifetime["distribution"]}"']
        for name in self.intervals:
            value = self.lifetime[name]
            short = float(f"{value:.{_DIGITS}g}")
            if name == "max_age" and short < value:  # no part may have outlived it
                short = float(f"{value * (1 + 10 ** (1 - _DIGITS)):.{_DIGITS}g}")
            keys.append(f"{name} = {short!r}")
        return f"lifetime = {{ {', '.join(keys)} }}"


def fit(
    records: Any,
    *,
    distribution: str | None = None,
    columns: Mapping[str, str] | None = None,
    ignore: str | Sequence[str] = (),
    failed: str | Sequence[str] = (),
    censored: str | Sequence[str] = (),
    decimal: str | None = None,
    dates: str | None = None,
    epoch: int | str | None = None,
    unit: str | None = None,
    since: Any = None,
    until: Any = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> list[Fit]:
    """Fit lifetimes by maximum likelihood: for each component in turn, the one to use first.

    The others follow by AIC. The first is Weibull, unless the records clearly favour another.
    What cannot be fitted is left out with a warning that says why, or is an InputError if that
    leaves nothing. Messages name each argument as its flag of `maint fit`.

    Args:
        records: a CSV file or a workbook; or a dictionary of columns, or a data frame.
        distribution: fit only this family.
        columns: by role, the name of a column that is not called so: `{"time": "hours"}`. The
            roles are time, event, entry, last_working, count, component, installed and removed.
        ignore: columns that have no bearing on the fit, though they hold numbers or dates.
        failed: the values in the column `event` that mean a failure. Then no other does.
        censored: values there that mean no failure.
        decimal: "point" or "comma", where 1,234 could be either.
        dates: "day-first", "month-first" or "year-first", where 01/02/20 could be any.
        epoch: 1900 or 1904, the year from which a spreadsheet's day numbers count.
        unit: of the lifetimes: hours, days, weeks, months or years. From dates the default is
            days. Ages are converted from the units in their titles.
        since, until: the dates on which the keeping of records began and ended.
        sheet: of a workbook in which several have records.
        encoding: of a text file that is neither Unicode nor in the usual code page: "cp1251".
    """
    families = (
        FAMILIES if distribution is None else [choose("distribution", distribution, FAMILIES)]
    )
    ignore, failed, censored = (
        [words] if isinstance(words, str | int) else words for words in (ignore, failed, censored)
    )
    conventions = Conventions(
        failed, censored, decimal, dates, epoch, unit, since, until, sheet, encoding
    )
    with progress("Reading the records"):
        by_component, unit = read_lives(records, Roles(columns or {}, ignore), conventions)

    fits: list[Fit] = []
    remarks: dict[str, list[str | None]] = defaultdict(list)  # each with its components
    with progress("Fitting", len(by_component)) as advance:
        for component, lives in by_component.items():
            fitted, reasons = _fit_one(component, lives, families, unit)
            fits += fitted
            for reason in reasons:
                remarks[reason].append(component)
            advance(1)
    messages = [_about(components) + remark for remark, components in remarks.items()]
    if not fits:
        raise InputError("\n".join(messages))
    for message in messages:
        warnings.warn(message, stacklevel=2)
    return fits


def plot_fit(fits: Sequence[Fit]) -> "Figure":
    """Each component's fitted survival curves, against the curve of the records alone."""
    from maint_envs.records.figure import survival_figure  # matplotlib is slow to import

    if not fits:
        raise InputError("there is no fit to draw")
    by_component: dict[str | None, tuple[Lives, list[tuple[dict[str, Any], float]]]] = {}
    for each in fits:
        by_component.setdefault(each.component, (each._lives, []))[1].append(
            (each.lifetime, each.aic)
        )
    return survival_figure(by_component, fits[0].unit)


def _fit_one(
    component: str | None, lives: Lives, families: Sequence[str], unit: str | None
) -> tuple[list[Fit], list[str]]:
    """The fits, and what the user should be told."""
    failures = lives.failures
    if failures == 0:
        return [], [
            "there are no failures, so the records show only that lives are longer than the ages "
            "seen, and no lifetime can be fitted"
        ]
    if failures == 1:
        return [], ["there is only one failure, which cannot show how lives vary; a fit needs two"]
    could_all_be_equal = lives.working.max() <= lives.time[lives.failed].min()
    if could_all_be_equal and list(families) != ["exponential"]:
        return [], [
            "the likelihood has no maximum: every part could have the very same life, so the "
            "records cannot tell how lives vary"
        ]
    likelihood = Likelihood.of(lives)
    estimates, left_out = {}, defaultdict(list)
    for family in families:
        try:
            estimates[family] = estimate(family, likelihood, lives)
        except NoMaximumError as error:
            left_out[str(error)].append(family)
    remarks = [
        f"the likelihood has no maximum for {', '.join(names)}: {cause}"
        for cause, names in left_out.items()
    ]
    order = ranked(estimates, failures) if len(families) > 1 else dict.fromkeys(estimates)
    if estimates and not order:
        remarks.append(
            "the records cannot tell how the hazard changes with age; to assume that, say "
            f"--distribution {' or '.join(estimates)}"
        )
    if order and failures < _FEW:
        remarks.append(
            f"with under {_FEW} failures the records can hardly tell one family from another, and "
            "each interval holds only if its family is right"
        )
    fits = []
    for family, passed_over in order.items():
        lifetime, log_likelihood, intervals = estimates[family]
        parameters = {key: getattr(lifetime, key) for key in intervals}
        fits.append(
            Fit(
                component=component,
                lifetime={"distribution": family} | parameters,
                intervals=intervals,
                aic=estimates[family].aic,
                log_likelihood=log_likelihood,
                records=lives.parts,
                failures=failures,
                unit=unit,
                passed_over=passed_over,
                _lives=lives,
            )
        )
    return fits, remarks


def _about(components: list[str | None]) -> str:
    if components == [None]:
        return ""
    more = f" and {len(components) - 10:,} more" if len(components) > 10 else ""
    return f"{', '.join(map(str, components[:10]))}{more}: "
