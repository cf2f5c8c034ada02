"""`maint report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from maint_experiments.cli import options


def report(
    source: Annotated[
        Path, Argument(metavar="DIR", help="An experiment's folder, or a report's results.csv.")
    ],
    out: Annotated[Path | None, Option(metavar="DIR", help="By default DIR/report.")] = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Write an experiment's results as one HTML page, with figures and tables beside it."""
    from maint_experiments.cli import tables, terminal
    from maint_experiments.report.formats import headline
    from maint_experiments.report.results import read
    from maint_experiments.report.writing import PAGE, write_report

    with terminal.working():
        results = read(source)
        source_folder = source if results.store else source.parent
        out = out or source_folder / "report"
        write_report(results, out, overwrite)
        for note in results.notes:
            print(note)
    if json:
        records = [row._asdict() for row in results.rows]
        terminal.print_json({"page": str(out / PAGE), "results": records})
    else:
        header, *rows = headline(results.rows)
        tables.show(
            f"{results.name}: median gap (closed)", header, rows, numeric=range(1, len(header))
        )
        print(f"The report is {out / PAGE}")
