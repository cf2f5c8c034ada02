"""`maint report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from maint_experiments.cli import options


def command(
    sources: Annotated[
        list[str],
        Argument(
            metavar="SOURCE...",
            help="Folders of `run`, `train` or `bench`, a report's results.csv, or the word "
            "`reference` for the shipped results.",
        ),
    ],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="By default `report` in the first source's folder.")
    ] = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Write results as one HTML page, with figures and tables beside it."""
    from maint_experiments.cli import tables, terminal
    from maint_experiments.report.formats import headline
    from maint_experiments.report.results import local_paths, read
    from maint_experiments.report.writing import PAGE, write_report

    with terminal.working():
        results = read(*sources)
        first = next(iter(local_paths(sources)), Path())
        out = out or (first.parent if first.is_file() else first) / "report"
        write_report(results, out, overwrite)
        for note in results.notes:
            print(note)
    if json:
        records = [row.as_record() for row in results.rows]
        terminal.print_json({"page": str(out / PAGE), "results": records, "notes": results.notes})
    else:
        header, *rows = headline(results.focused().rows)
        tables.show(
            f"{results.name}: median gap (closed)", header, rows, numeric=range(1, len(header))
        )
        print(f"The report is {out / PAGE}")
