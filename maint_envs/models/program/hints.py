"""What keeps a component's table small."""

from maint_envs.core import TableHints
from maint_envs.models.program.dynamics import ComponentDynamics


class ComponentHints(TableHints[ComponentDynamics]):
    """A decision acts on the downs alone."""

    carried = slice(1)
