"""Finding a model by its name. A problem file can name one, but never makes us run other code."""

import importlib
import os
import pkgutil
import sys
from pathlib import Path
from types import ModuleType

from maint_envs.base import InputError, choose
from maint_envs.files import expanded
from maint_envs.problems.problem import Problem

VARIABLE = "MAINT_MODELS"
_FOLDER = str(Path(__file__).parents[1] / "models")
SHIPPED = tuple(module.name.replace("_", "-") for module in pkgutil.iter_modules([_FOLDER]))
_defined: dict[str, type[Problem]] = {}


def define(name: str, kind: type[Problem]) -> None:
    if name in SHIPPED:
        raise InputError(f"{kind.__name__}: the model {name!r} is one of ours; choose another name")
    _defined[name] = kind


def find_model(name: object) -> tuple[str, type[Problem]]:
    """The model's own spelling of its name, and the class of its problems."""
    # Through the environment, the user's modules also reach worker processes.
    for module in filter(None, os.environ.get(VARIABLE, "").split(os.pathsep)):
        import_code(module)
    try:
        name = choose("model", name, [*SHIPPED, *_defined])
    except InputError as error:
        raise InputError(f"{error}. Import your own model first, or give --model FILE") from None
    if name in _defined:
        if lacking := sorted(_defined[name].__abstractmethods__):
            raise InputError(f"{_defined[name].__name__} needs the methods: {', '.join(lacking)}")
        return name, _defined[name]
    return name, importlib.import_module(f"maint_envs.models.{name.replace('-', '_')}").PROBLEM


def import_code(name: str) -> ModuleType:
    """A user's module, by the path of its file or by its name as seen from the current folder."""
    file = expanded(name).resolve() if name.endswith(".py") else None
    if file and not file.is_file():
        raise InputError(f"{name}: cannot import it: there is no such file")
    if (folder := str(file.parent if file else Path.cwd())) not in sys.path:
        sys.path.insert(0, folder)
    try:
        module = importlib.import_module(file.stem if file else name)
    except (ImportError, SyntaxError, TypeError, ValueError) as error:
        raise InputError(f"{name}: cannot import it: {error}") from None
    if file and Path(module.__file__ or "").resolve() != file:
        raise InputError(f"{name}: another module is called {file.stem}; rename the file")
    return module
