"""One module for each command. To add one, write its module and enter it in `COMMANDS`.

A command reads its arguments, calls the library, and prints. It imports the library, `terminal` and
`tables` inside its function, so that `maint --help` loads nothing slow.
"""

from collections.abc import Callable

from maint_experiments.cli.commands import (
    advise,
    bench,
    fit,
    list_tasks,
    report,
    reproduce,
    run,
    score,
    show,
    solve,
    train,
    tune,
)

# In the order of `maint --help`.
COMMANDS: dict[str, Callable[..., None]] = {
    "list": list_tasks.list_tasks,
    "show": show.show,
    "fit": fit.fit,
    "solve": solve.solve,
    "advise": advise.advise,
    "score": score.score,
    "train": train.train,
    "bench": bench.bench,
    "tune": tune.tune,
    "run": run.run,
    "report": report.report,
    "reproduce": reproduce.reproduce,
}
