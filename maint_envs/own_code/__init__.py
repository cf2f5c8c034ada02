"""Importing a user's model, learner or rule, and keeping account of the files that it uses.

Each run imports its code anew. So no run sees what another left in a module, two folders may each
have a `utils.py`, and Python's own audit events tell which files a run depends on.
"""

from maint_envs.own_code.finding import Code, code_under, find_function, find_module, is_code
from maint_envs.own_code.importing import SHARED, Imported, OwnCodeError, attempt
from maint_envs.own_code.recording import source_file

__all__ = [
    "SHARED",
    "Code",
    "Imported",
    "OwnCodeError",
    "attempt",
    "code_under",
    "find_function",
    "find_module",
    "is_code",
    "source_file",
]
