"""Importing a user's code for one run, from the source that was found, and catching its errors.

Each run imports it anew. So no run sees what another left in a module, and two folders may each
have a `utils.py`.
"""

import linecache
import os
import sys
import tempfile
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import reduce
from importlib import import_module
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import decode_source, spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from maint_envs import InputError, Problem
from maint_envs.base import unknown
from maint_experiments.own_code.finding import Code, find_code, is_library, is_reserved, module_name


class OwnCodeError(Exception):
    """A user's code raised an error or called `sys.exit`. The message is the traceback."""


@contextmanager
def attempt() -> Iterator[None]:
    """Turn whatever stops the block, but for an interruption, into an `OwnCodeError`."""
    try:
        yield
    except (KeyboardInterrupt, OwnCodeError):
        raise
    except BaseException as error:
        report = traceback.TracebackException.from_exception(error)
        while len(report.stack) > 1 and _is_plumbing(report.stack[0].filename):
            del report.stack[0]
        raise OwnCodeError("".join(report.format()).rstrip()) from error


def _is_plumbing(filename: str) -> bool:
    ours = Path(filename).is_relative_to(Path(__file__).parents[1])
    return ours or "importlib" in filename or filename.endswith("contextlib.py")


@contextmanager
def inspected(code: Code) -> Iterator[Callable[..., Any]]:
    """The function, to check before any work. A failure to import it is bad input."""
    try:
        with Imported(code) as imported:
            yield imported.function()
    except OwnCodeError as error:
        advice = ""
        if isinstance(error.__cause__, SystemExit):
            advice = '; put what it does as a script under `if __name__ == "__main__":`'
        raise InputError(f"{code.name}: cannot import it{advice}\n{error}") from None


class Imported(MetaPathFinder):
    """While this context lasts, the names of the code's modules mean their recorded source."""

    def __init__(self, code: Code) -> None:
        self._code, self._root = code, Path(code.root)
        self._paths = {module_name(path): path for path in code.files}
        self._undo = ExitStack()

    def __enter__(self) -> "Imported":
        code = self._code
        if code.installed and find_code(code.name).digest != code.digest:
            raise InputError(
                f"{code.name}: the installed source is not what the runs were planned with; "
                "install the same version everywhere, and start again"
            )
        self._undo.callback(os.chdir, Path.cwd())
        if code.installed:
            return self
        if not all((self._root / path).is_file() for path in code.files):  # on another machine
            self._root = Path(self._undo.enter_context(tempfile.TemporaryDirectory())).resolve()
            code.write(self._root)
        packages = {name.partition(".")[0] for name in self._paths}
        packages -= {name.partition(".")[0] for name in self._paths if self._holds_model(name)}
        namesakes = [name for name in sys.modules if name.partition(".")[0] in packages]
        self._undo.callback(sys.modules.update, {name: sys.modules.pop(name) for name in namesakes})
        self._undo.callback(self._forget, packages, set(sys.modules))
        self._undo.callback(_restore_path, sys.path.copy())
        self._undo.callback(sys.meta_path.remove, self)
        sys.meta_path.insert(0, self)
        # For processes that the code starts, and for modules that it imports by a computed name.
        sys.path.append(str(self._root))
        return self

    def __exit__(self, *_: object) -> None:
        self._undo.close()

    def module(self) -> ModuleType:
        with attempt():
            return import_module(self._code.module)

    def function(self) -> Callable[..., Any]:
        module, name = self.module(), self._code.function
        try:
            function: Any = reduce(getattr, name.split("."), module)
        except AttributeError:
            defined = [
                key
                for key, value in vars(module).items()
                if callable(value) and getattr(value, "__module__", None) == module.__name__
            ]
            raise InputError(f"{self._code.name}: {unknown('function', name, defined)}") from None
        if not callable(function):
            raise InputError(f"{self._code.name}: is {function!r:.60}, not a function")
        return function

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if fullname in self._paths:
            file = str(self._root / self._paths[fullname])
            loader = _Recorded(fullname, file, self._code.files[self._paths[fullname]])
            return spec_from_file_location(fullname, file, loader=loader)
        if any(name.startswith(f"{fullname}.") for name in self._paths):  # it has no __init__.py
            spec = ModuleSpec(fullname, None, is_package=True)
            spec.submodule_search_locations = [str(self._root.joinpath(*fullname.split(".")))]
            return spec
        return None

    def _holds_model(self, name: str) -> bool:
        """Whether `--model` has imported this file. A second import would define another class."""
        module = sys.modules.get(name)
        if module is None or _source_file(module) != (self._root / self._paths[name]).resolve():
            return False
        classes = (value for value in vars(module).values() if isinstance(value, type))
        return any(Problem in kind.__mro__ and kind.__module__ == name for kind in classes)

    def _forget(self, packages: set[str], earlier: set[str]) -> None:
        for name in sys.modules.keys() - earlier:
            file = _source_file(sys.modules[name])
            is_theirs = file and file.is_relative_to(self._root) and not is_library(file)
            if is_theirs and name not in self._paths and not is_reserved(name):
                warnings.warn(
                    f"{self._code.name} used {file}, which no plain `import` beside it names; so "
                    "an edit to that file redoes no run, and a cluster is not sent it",
                    stacklevel=1,
                )
                del sys.modules[name]
            elif name.partition(".")[0] in packages:
                del sys.modules[name]


def _restore_path(earlier: list[str]) -> None:
    """A library that has added a folder of its own stays imported, so that folder stays too."""
    added = [entry for entry in sys.path if entry not in earlier]
    sys.path[:] = [*earlier, *(entry for entry in added if is_library(Path(entry).resolve()))]


def _source_file(module: object) -> Path | None:
    # Not getattr, which makes a library's lazy modules import things.
    file = getattr(module, "__dict__", {}).get("__file__")
    if isinstance(file, str) and file.endswith(".py") and Path(file).is_file():
        return Path(file).resolve()
    return None


class _Recorded(SourceFileLoader):
    """Runs the recorded source under its file's name, whatever the file or its cache holds now."""

    def __init__(self, name: str, file: str, source: bytes) -> None:
        super().__init__(name, file)
        self._source = source

    def get_code(self, fullname: str | None) -> CodeType:
        compiled = compile(self._source, self.path, "exec", dont_inherit=True)
        lines = decode_source(self._source).splitlines(keepends=True)
        linecache.cache[self.path] = len(self._source), None, lines, self.path  # for tracebacks
        return compiled
