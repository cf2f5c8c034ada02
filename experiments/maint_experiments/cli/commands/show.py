"""`maint show`."""

from maint_experiments.cli import options

_THESIS_LAW = 'failures = "one-at-a-time"'
_MEANING = "as in the theses: never two in an interval. For a real system, delete this line."


def command(
    name: options.ProblemName,
    overrides: options.Overrides = None,
    limits: options.Limits = None,
    models: options.Models = None,
    json: options.Json = False,
) -> None:
    """Print a problem's file, ready to copy and edit."""
    from maint_envs.files import read_text
    from maint_envs.problems import belongs_to_result, locate
    from maint_experiments.cli import terminal

    with terminal.working():
        problem = options.load_problem(name, overrides, limits)
        # A result's file may leave its law unsaid, and a copy of it would then have another.
        is_rewritten = overrides or belongs_to_result(locate(name))
        text = problem.to_toml() if is_rewritten else read_text(locate(name))
    if json:
        terminal.print_json(problem.model_dump(exclude_none=True))
    else:
        for line in text.splitlines():
            print(f"{line}  # {_MEANING}" if line == _THESIS_LAW else line)
