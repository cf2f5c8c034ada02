"""The commands. To add one, write its function and enter it in `COMMANDS`.

A command reads its arguments, calls the library, and prints. It imports the library, `terminal` and
`tables` inside its function, so that `maint --help` loads nothing slow. Its docstring and its
options' help are Markdown, and are also its page in the manual.
"""

from collections.abc import Callable

from maint_experiments.cli.commands import collecting, experiments, learning, problems, solving

# In the order of `maint --help`.
COMMANDS: dict[str, Callable[..., None]] = {
    "list": problems.list_names,
    "show": problems.show,
    "fit": problems.fit,
    "solve": solving.solve,
    "advise": solving.advise,
    "score": solving.score,
    "collect": collecting.collect,
    "train": learning.train,
    "bench": learning.bench,
    "tune": learning.tune,
    "run": experiments.run,
    "report": experiments.report,
    "reproduce": experiments.reproduce,
}
