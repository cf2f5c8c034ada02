"""`maint fit`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from maint_experiments.cli import options


def _column(meaning: str) -> Any:
    return Option(metavar="COLUMN", help=meaning, rich_help_panel="Columns, if named otherwise")


def _reading(metavar: str, meaning: str) -> Any:
    return Option(metavar=metavar, help=meaning, rich_help_panel="How to read the values")


def fit(
    records: Annotated[Path, Argument(metavar="RECORDS", help="A CSV file or a workbook.")],
    distribution: Annotated[
        str | None, Option(metavar="FAMILY", help="Fit only this one, such as weibull.")
    ] = None,
    time: Annotated[str | None, _column("The age at failure, or when last seen working.")] = None,
    event: Annotated[str | None, _column("Whether it failed; `none` if all did.")] = None,
    entry: Annotated[str | None, _column("When observation began, if not from new.")] = None,
    last_working: Annotated[
        str | None, _column("When last seen working, for a failure that was found later.")
    ] = None,
    count: Annotated[
        str | None, _column("How many parts the row stands for; `none` for one each.")
    ] = None,
    component: Annotated[str | None, _column("The kind of part; each is fitted apart.")] = None,
    installed: Annotated[str | None, _column("The date of installation, in place of ages.")] = None,
    removed: Annotated[str | None, _column("The date of removal; empty if in use.")] = None,
    ignore: Annotated[
        list[str] | None, _column("One with no bearing on the fit. Repeatable.")
    ] = None,
    failed: Annotated[
        list[str] | None, _reading("VALUE", "An event that means a failure. Repeatable.")
    ] = None,
    censored: Annotated[
        list[str] | None, _reading("VALUE", "One that means no failure. Repeatable.")
    ] = None,
    decimal: Annotated[str | None, _reading("MARK", "point or comma.")] = None,
    dates: Annotated[str | None, _reading("ORDER", "day-first, month-first or year-first.")] = None,
    epoch: Annotated[str | None, _reading("YEAR", "Of day numbers: 1900 or 1904.")] = None,
    unit: Annotated[
        str | None, _reading("NAME", "Of the lifetimes: hours, days, weeks, months or years.")
    ] = None,
    since: Annotated[str | None, _reading("DATE", "When the keeping of records began.")] = None,
    until: Annotated[str | None, _reading("DATE", "When it ended, for parts in use.")] = None,
    sheet: Annotated[str | None, _reading("NAME", "The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, _reading("NAME", "Of a text file, such as cp1251.")] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Fit lifetimes to maintenance records. With --out, plot them against the records."""
    import maint_envs
    from maint_experiments.cli import tables, terminal
    from maint_experiments.outputs import staged, to_json

    named = {"time": time, "event": event, "entry": entry, "last_working": last_working}
    named |= {"count": count, "component": component, "installed": installed, "removed": removed}
    with terminal.working(), staged(out, "fit", overwrite) if out else nullcontext() as folder:
        fits = maint_envs.fit(
            records,
            distribution=distribution,
            columns={role: name for role, name in named.items() if name is not None},
            ignore=ignore or (),
            failed=failed or (),
            censored=censored or (),
            decimal=decimal,
            dates=dates,
            epoch=epoch,
            unit=unit,
            since=since,
            until=until,
            sheet=sheet,
            encoding=encoding,
        )
        summaries = [each.summary() for each in fits]
        if folder:
            from maint_envs.figures import save  # matplotlib is slow to import

            save(maint_envs.plot_fit(fits), folder / "survival.png")
            record = to_json({"format": 1, "fits": summaries})
            (folder / "fits.json").write_text(record + "\n", encoding="utf-8")
    if json:
        terminal.print_json(summaries)
    else:
        tables.fits(fits)
        terminal.print_location(out)
