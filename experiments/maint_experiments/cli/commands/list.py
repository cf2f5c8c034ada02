"""`maint list`."""

from typing import Any

from maint_experiments.cli import options


def command(json: options.Json = False) -> None:
    """List the tasks, their policies and the agents."""
    from maint_agents.registry import AGENTS, labelled
    from maint_baselines import policy_names
    from maint_envs import TASKS, load
    from maint_envs.problems import CUSTOM, EXAMPLES
    from maint_experiments.cli import tables, terminal
    from maint_experiments.sweep.experiment import SHIPPED

    tasks: list[dict[str, Any]] = []
    for task_id in TASKS:
        problem = load(task_id)
        tasks.append({"id": task_id, "model": problem.model, "policies": policy_names(problem)})
    if json:
        terminal.print_json({"tasks": tasks, "agents": AGENTS})
        return
    rows = [(task["id"], task["model"], ", ".join(task["policies"])) for task in tasks]
    tables.show("Tasks", ("id", "model", "policies"), [*rows, (CUSTOM, "any", "its model's")])
    tables.show("Example problems", ("",), [(name,) for name in EXAMPLES])
    agents = [*map(labelled, AGENTS), "module:function (your own learner)"]
    tables.show("Agents", ("",), [(agent,) for agent in agents])
    tables.show("Experiments", ("",), [(name,) for name in SHIPPED])
