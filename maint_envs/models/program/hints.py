"""What keeps a component's table small."""

from maint_envs.core import TableHints
from maint_envs.models.program.dynamics import ComponentDynamics


class ComponentHints(TableHints[ComponentDynamics]):
    carried = slice(1)  # the downs
