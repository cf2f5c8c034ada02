"""One module for each command. To add one, write its `command` and enter it in `COMMANDS`.

A command reads its arguments, calls the library, and prints. It imports the library, `terminal` and
`tables` inside its function, so that `maint --help` loads nothing slow.
"""

# In the order of `maint --help`.
COMMANDS = (
    *("list", "show", "fit", "solve", "advise", "score"),
    *("train", "bench", "tune", "run", "report", "reproduce"),
)
