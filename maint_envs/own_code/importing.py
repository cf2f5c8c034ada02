"""Importing a user's code from its recorded source, and undoing that afterwards."""

import importlib.util
import linecache
import os
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import reduce
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, Self

from maint_envs.base import InputError, unknown
from maint_envs.own_code.finding import Code, find_module, package_of
from maint_envs.own_code.recording import Recorder, is_library, is_plumbing, source_file

SHARED: set[Path] = set()
"""Files that define a model. A learner shares their import: a second would define another class."""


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
        while len(report.stack) > 1 and is_plumbing(report.stack[0].filename):
            del report.stack[0]
        raise OwnCodeError("".join(report.format()).rstrip()) from error


class Imported(MetaPathFinder):
    """While this context lasts, the names of the code's modules mean their recorded source.

    Args:
        anew: also import again a file of `SHARED`.
    """

    def __init__(self, code: Code, anew: bool = False) -> None:
        self.code, self._anew, self._root = code, anew, Path(code.root)
        own_files = {} if code.installed else code.files
        self._paths = {path: Path(code.root, own_files[path].place).resolve() for path in own_files}
        self._undo = ExitStack()

    def __enter__(self) -> Self:
        code, undo = self.code, self._undo
        if code.installed and find_module(code.module).digest != code.digest:
            raise InputError(
                f"{code.name}: the installed source is not what the runs were planned with; "
                "install the same version everywhere, and start again"
            )
        if not all(file.is_file() for file in self._paths.values()):  # on another machine
            self._root = Path(undo.enter_context(tempfile.TemporaryDirectory())).resolve()
            self._paths = {path: self._root / path for path in code.files}
            code.write(self._root)
        packages = {package_of(_module_name(path)) for path in self._paths}
        for path, file in self._paths.items():
            is_imported = source_file(sys.modules.get(_module_name(path))) == file
            if is_imported and file in SHARED and not self._anew:
                packages.discard(package_of(_module_name(path)))
        namesakes = [name for name in sys.modules if package_of(name) in packages]
        undo.callback(sys.modules.update, {name: sys.modules.pop(name) for name in namesakes})
        undo.callback(self._forget, set(sys.modules))
        undo.callback(_restore_path, sys.path.copy())
        undo.callback(sys.meta_path.remove, self)
        undo.callback(os.chdir, Path.cwd())
        sys.meta_path.insert(0, self)
        sys.path.append(str(self._root))
        # Python takes compiled code for current after an edit of the same size in the same second.
        self._wrote_bytecode, sys.dont_write_bytecode = not sys.dont_write_bytecode, True
        undo.callback(setattr, sys, "dont_write_bytecode", not self._wrote_bytecode)
        self._recorder = undo.enter_context(Recorder(code, self._root, self._paths))
        return self

    def __exit__(self, *_: object) -> None:
        self._undo.close()

    def for_good(self) -> Self:
        """Import the module, and leave it so: its functions may import more at any time."""
        with ExitStack() as failure:
            failure.enter_context(self).module()
            failure.pop_all()
        self._recorder.is_for_good = True
        sys.dont_write_bytecode = not self._wrote_bytecode
        return self

    def module(self) -> ModuleType:
        """A failure to import it is bad input."""
        try:
            with attempt():
                return importlib.import_module(self.code.module)
        except OwnCodeError as error:
            advice = ""
            if isinstance(error.__cause__, SystemExit):
                advice = '; put what it does as a script under `if __name__ == "__main__":`'
            raise InputError(f"{self.code.name}: cannot import it{advice}\n{error}") from None

    def function(self) -> Callable[..., Any]:
        module, name = self.module(), self.code.function
        try:
            function: Any = reduce(getattr, name.split("."), module)
        except AttributeError:
            defined = [
                key
                for key, value in vars(module).items()
                if callable(value) and getattr(value, "__module__", None) == module.__name__
            ]
            raise InputError(f"{self.code.name}: {unknown('function', name, defined)}") from None
        if not callable(function):
            raise InputError(f"{self.code.name}: is {function!r:.60}, not a function")
        return function

    def loaded(self) -> Code:
        """The code, with every file that it has used so far."""
        return self.code.with_files_of(self._recorder)

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        for key, file in self._paths.items():
            if _module_name(key) == fullname:
                self._recorder.served.add(file)
                loader = _Recorded(fullname, str(file), self.code.files[key].source)
                return importlib.util.spec_from_file_location(fullname, file, loader=loader)
        return None

    def _forget(self, earlier: set[str]) -> None:
        ran, new = self._recorder.served | self._recorder.ran.keys(), sys.modules.keys() - earlier
        packages = {package_of(name) for name in new if source_file(sys.modules[name]) in ran}
        for name in new:
            if package_of(name) in packages:
                del sys.modules[name]


class _Recorded(SourceFileLoader):
    """Runs the recorded source under its file's name, whatever the file or its cache holds now."""

    def __init__(self, name: str, file: str, source: bytes) -> None:
        super().__init__(name, file)
        self._source = source

    def get_code(self, fullname: str | None) -> CodeType:
        compiled = compile(self._source, self.path, "exec", dont_inherit=True)
        lines = importlib.util.decode_source(self._source).splitlines(keepends=True)
        linecache.cache[self.path] = len(self._source), None, lines, self.path  # for tracebacks
        return compiled


def _restore_path(earlier: list[str]) -> None:
    """A library that has added a folder of its own stays imported, so that folder stays too."""
    added = [entry for entry in sys.path if entry not in earlier]
    sys.path[:] = [*earlier, *(entry for entry in added if is_library(Path(entry)))]


def _module_name(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
