"""A user's learner or rule, named as `module:function`: finding it, importing it, calling it."""

from maint_experiments.own_code.arguments import Arguments, storable
from maint_experiments.own_code.finding import Code, find_code, is_code
from maint_experiments.own_code.importing import Imported, OwnCodeError, attempt, inspected

__all__ = [
    "Arguments",
    "Code",
    "Imported",
    "OwnCodeError",
    "attempt",
    "find_code",
    "inspected",
    "is_code",
    "storable",
]
