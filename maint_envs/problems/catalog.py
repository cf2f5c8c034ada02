"""Finding a model by its name. A problem file can name one, but never makes us run other code."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

from maint_envs import own_code
from maint_envs.base import InputError, choose
from maint_envs.problems.problem import SHIPPED, Problem, shipped_model

VARIABLE = "MAINT_MODELS"
_defined: dict[str, type[Problem]] = {}
_in_use: list[own_code.Code] = []  # by `models_of`


def define(name: str, kind: type[Problem]) -> None:
    if name in SHIPPED:
        raise InputError(f"{kind.__name__}: the model {name!r} is one of ours; choose another name")
    _defined[name], kind.model_code = kind, None
    if file := own_code.source_file(sys.modules.get(kind.__module__)):  # a notebook has none
        own_code.SHARED.add(file)
        module = file.stem if kind.__module__ == "__main__" else kind.__module__
        with suppress(IndexError, OSError):
            root = file.parents[module.count(".") + (file.stem == "__init__")]
            kind.model_code = own_code.code_under(root, module)


def find_model(name: object) -> tuple[str, type[Problem]]:
    """The model's own spelling of its name, and the class of its problems."""
    if str(name).lower() not in SHIPPED and not _in_use:
        for module in filter(None, os.environ.get(VARIABLE, "").split(os.pathsep)):
            _import_models(module, Path.cwd())
    try:
        name = choose("model", name, [*SHIPPED, *_defined])
    except InputError as error:
        raise InputError(f"{error}. Import your own model first, or give --model FILE") from None
    if name in _defined:
        if lacking := sorted(_defined[name].__abstractmethods__):
            raise InputError(f"{_defined[name].__name__} needs the methods: {', '.join(lacking)}")
        return name, _defined[name]
    return name, shipped_model(name).PROBLEM


@contextmanager
def models_of(code: own_code.Code) -> Iterator[own_code.Imported]:
    """For one run, define these models anew from their recorded source, and import no others."""
    with ExitStack() as undo:
        undo.callback(_defined.update, earlier := dict(_defined))
        imported = undo.enter_context(own_code.Imported(code, anew=True))
        imported.module()
        _credit(imported, earlier)
        _in_use.append(code)
        undo.callback(_in_use.pop)
        yield imported


@cache
def _import_models(module: str, folder: Path) -> None:
    earlier = dict(_defined)
    _credit(own_code.Imported(own_code.find_module(module, folder)).for_good(), earlier)


def _credit(imported: own_code.Imported, earlier: dict[str, type[Problem]]) -> None:
    """A model's code is the module that the user named: its own, or one that leads to it."""
    for name, kind in _defined.items():
        if kind is not earlier.get(name) or kind.__module__ == imported.code.module:
            kind.model_code = imported.code
