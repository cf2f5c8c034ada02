"""What every other module uses: array types, errors, progress and rounding."""

from maint_envs.base.errors import CONTROL, InputError, TooLargeError, choose, printable, unknown
from maint_envs.base.reporting import (
    Advance,
    Announcer,
    Listener,
    announce,
    announcer,
    listener,
    progress,
)
from maint_envs.base.rounding import cost_text, misses_one, tidy
from maint_envs.base.text import aligned
from maint_envs.base.types import (
    Array,
    Bools,
    Floats,
    Ints,
    Policy,
    as_bytes,
    distinct_rows,
    stack_padded,
)
