"""`maint show`."""

from maint_experiments.cli import options


def show(
    name: options.ProblemName,
    overrides: options.Overrides = None,
    limits: options.Limits = None,
    models: options.Models = None,
    json: options.Json = False,
) -> None:
    """Print a problem's file, ready to copy and edit."""
    from maint_envs.files import read_text
    from maint_envs.problems import locate
    from maint_experiments.cli import terminal

    with terminal.working():
        problem = options.load_problem(name, overrides, limits)
        text = problem.to_toml() if overrides else read_text(locate(name))
    if json:
        terminal.print_json(problem.model_dump(exclude_none=True))
    else:
        print("\n".join(text.splitlines()))
