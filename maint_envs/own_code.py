"""Importing a user's model, learner or rule, and keeping account of the files that it uses.

Each run imports its code anew. So no run sees what another left in a module, two folders may each
have a `utils.py`, and Python's own audit events tell which files a run depends on.
"""

import ast
import hashlib
import importlib.util
import linecache
import os
import re
import sys
import tempfile
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, reduce
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from itertools import dropwhile
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple, Self

from maint_envs.base import InputError, printable, unknown
from maint_envs.files import expanded

# Libraries wherever they lie, even in a clone: none of them can be imported twice.
_OURS = ("maint_envs", "maint_baselines", "maint_agents", "maint_experiments")
_NEVER_OWN = (*_OURS, "gymnasium", "numba", "numpy", "scipy", "torch")
_READ_FOR_US = ("maint_baselines", "maint_experiments")  # as stored oracles; the others, for users
_STANDARD_LIBRARY = Path(os.__file__).parent
_CACHES = re.compile(r"/__pycache__/|\.nb[ic]$")
_SYSTEM = re.compile(r"^/(dev|etc|proc|run|sys|usr)/|/\.|/AppData/|/Library/|/Windows/")
_open: list["Imported"] = []  # the innermost last

SHARED: set[Path] = set()
"""Files that define a model. A learner shares their import: a second would define another class."""


class OwnCodeError(Exception):
    """A user's code raised an error or called `sys.exit`. The message is the traceback."""


class File(NamedTuple):
    place: str  # from the code's root, so that a project may move
    source: bytes


@dataclass(frozen=True)
class Code:
    """A module's source as it was when it was found, so that a later edit cannot reach it.

    Attributes:
        root: the folder from which the module is imported.
        files: by the paths at which imports would find them in one folder, as `tools/net.py`.
        installed: whether it is a library's, which each machine imports in the usual way.
        extras: once it is loaded, the checksum of each file that it ran or read beyond those that
            were found beforehand, by its place.
    """

    module: str
    function: str
    root: str
    files: Mapping[str, File]
    installed: bool = False
    extras: Mapping[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return f"{self.module}:{self.function}" if self.function else self.module

    @property
    def digest(self) -> str:
        """Changes with any of the files, but not with their place or their line endings."""
        total = hashlib.sha256()
        for path, file in sorted(self.files.items()):
            total.update(path.encode() + bytes.fromhex(_checksum(file.source)))
        return total.hexdigest()[:16]

    @property
    def full_digest(self) -> str:
        """Also of the data that it has read."""
        data = set(self.extras.values()) - {_checksum(file.source) for file in self.files.values()}
        return (
            _checksum(" ".join([self.digest, *sorted(data)]).encode())[:16] if data else self.digest
        )

    def edits(self, checksums: Mapping[str, str]) -> dict[str, str]:
        """Today's checksum of each of those files that has changed; blank if it is gone."""
        today = {place: _checksum_now(Path(self.root, place)) for place in checksums}
        return dict(today.items() - checksums.items())

    def as_loaded(self) -> "Code":
        """With every file that it has used so far, wherever that lies, if we have imported it."""
        return next((each.loaded() for each in reversed(_open) if each.code is self), self)

    def write(self, folder: Path) -> None:
        """Put a copy of the files there, unless they are a library's."""
        for path, file in () if self.installed else self.files.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(file.source)


def is_code(name: object) -> bool:
    """Whether a name is meant as a user's function, rather than as one of our names."""
    return isinstance(name, str) and (":" in name or name.endswith(".py"))


def find_function(name: str, beside: Path | None = None) -> Code:
    """`module:function` or `folder/file.py:function`, as `find_module` finds it."""
    module, _, function = name.rpartition(":")
    if not (module and all(word.isidentifier() for word in function.split("."))):
        raise InputError(
            f"{printable(name)}: write it as module:function or as folder/file.py:function"
        )
    return replace(find_module(module, beside), function=function)


def find_module(name: str, beside: Path | None = None) -> Code:
    """A module or a file: in `beside`, in the current folder, or on Python's path. None is run."""
    is_path = name.endswith(".py")
    words = [expanded(name).stem] if is_path else name.split(".")
    if not all(re.fullmatch(r"[\w-]+", word) for word in words):
        raise InputError(f"{printable(name)}: a module's name has only letters, digits, _ and -")
    module = ".".join(words)
    folders = list(dict.fromkeys([(beside or Path()).resolve(), Path.cwd()]))
    if is_path:
        files = [folder / expanded(name) for folder in folders]
        root = next((file.parent.resolve() for file in files if file.is_file()), None)
    else:
        root = next((folder for folder in folders if _file_of(folder, module)), None)
    if root and words[0] in sys.stdlib_module_names:
        raise InputError(f"{name}: Python has a module called {words[0]}; rename your file")
    if root is None and not is_path:
        root = _root_on_path(module)
    if root is None:
        places = " or ".join(map(str, folders)) + ("" if is_path else ", nor on Python's path")
        kind = "file" if is_path else "module"
        raise InputError(f"{name}: cannot import it: there is no such {kind} in {places}")
    try:
        return code_under(root, module)
    except OSError as error:
        raise InputError(f"{name}: cannot read {error.filename}: {error.strerror}") from None


def code_under(root: Path, module: str) -> Code:
    """The module, and those under `root` that its import statements lead to.

    A function may import them long after the run was planned, on a machine without this disk.
    """
    package = module.partition(".")[0]
    installed = _is_library(root / package)
    files: dict[str, File] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        waiting += filter(None, [name.rpartition(".")[0]])
        top, file = name.partition(".")[0], _file_of(root, name)
        if file and (top == package or (not installed and _comes_from(root, top))):
            path = file.relative_to(root).as_posix()
            if path not in files:
                files[path] = File(path, file.read_bytes())
                waiting += _imports(files[path].source, path.split("/")[:-1])
    return Code(module, "", str(root), files, installed)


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


class Imported(MetaPathFinder):
    """While this context lasts, the names of the code's modules mean their recorded source.

    Args:
        anew: also import again a file of `SHARED`.
    """

    def __init__(self, code: Code, anew: bool = False) -> None:
        self.code, self._anew, self._root = code, anew, Path(code.root)
        own_files = {} if code.installed else code.files
        self._paths = {path: Path(code.root, own_files[path].place).resolve() for path in own_files}
        self._served: set[Path] = set()  # the files that ran as `code` has them
        self._ran: dict[Path, bytes] = {}  # and those that ran from the disk
        self._read: dict[Path, str] = {}  # the checksums of data; blank for what it writes
        self._undo, self._is_for_good = ExitStack(), False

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
        packages = {_package(_module_name(path)) for path in self._paths}
        for path, file in self._paths.items():
            is_imported = source_file(sys.modules.get(_module_name(path))) == file
            if is_imported and file in SHARED and not self._anew:
                packages.discard(_package(_module_name(path)))
        namesakes = [name for name in sys.modules if _package(name) in packages]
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
        with tempfile.TemporaryFile() as stamp:  # files have a coarser clock than `time`
            self._start = os.fstat(stamp.fileno()).st_ctime_ns
        undo.callback(_open.remove, self)
        _open.append(self)
        _listen()
        return self

    def __exit__(self, *_: object) -> None:
        self._undo.close()

    def for_good(self) -> Self:
        """Import the module, and leave it so: its functions may import more at any time."""
        with ExitStack() as failure:
            failure.enter_context(self).module()
            failure.pop_all()
        self._is_for_good, sys.dont_write_bytecode = True, not self._wrote_bytecode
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
        files, paths = dict(self.code.files), {file: path for path, file in self._paths.items()}
        names = {source_file(module): name for name, module in list(sys.modules.items())}
        data = (file for file in self._read if file not in paths and file not in self._ran)
        extras = {self._place(file): self._read[file] for file in data if self._read[file]}
        for file, source in self._ran.items():
            place = self._place(file)
            if re.fullmatch(r"\w+(\.\w+)*", name := names.get(file, "")) and name != "__main__":
                path = name.replace(".", "/") + "/__init__" * (file.stem == "__init__") + ".py"
            else:  # it was run by its path
                path = re.sub(r"\.\.|:|^/", "_", place)
            path = paths.get(file) or (path if path not in files else f"_{len(files)}/{path}")
            if path not in files or files[path].source != source:
                files[path], extras[place] = File(place, source), _checksum(source)
        return replace(self.code, files=files, extras=extras)

    def _place(self, file: Path) -> str:
        is_near = file.anchor == self._root.anchor
        return Path(os.path.relpath(file, self._root) if is_near else file).as_posix()

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        for key, file in self._paths.items():
            if _module_name(key) == fullname:
                self._served.add(file)
                loader = _Recorded(fullname, str(file), self.code.files[key].source)
                return importlib.util.spec_from_file_location(fullname, file, loader=loader)
        return None

    def note_run(self, file: Path) -> None:
        if not (self.has_run(file) or self._is_generated(file)):
            self._ran[file] = file.read_bytes()

    def note_opened(self, file: Path, to_write: bool) -> None:
        """Data is a file that was there before, and that is read and not written."""
        is_system = _SYSTEM.search(file.as_posix()) and not file.is_relative_to(self._root)
        if to_write or is_system or _CACHES.search(file.as_posix()) or self._is_generated(file):
            self._read[file] = ""
        elif file not in self._read and file.is_file():
            self._read[file] = ""  # first, since taking the checksum opens it too
            is_older = max(file.stat().st_ctime_ns, file.stat().st_mtime_ns) < self._start
            self._read[file] = _checksum_now(file) if is_older else ""

    def has_run(self, file: Path) -> bool:
        return file in self._served or file in self._ran

    def _is_generated(self, file: Path) -> bool:
        """Whether a library uses it among temporary files of its own, as torch does."""
        temporary = Path(tempfile.gettempdir()).resolve()
        if not file.is_relative_to(temporary) or self._root.is_relative_to(
            temporary.joinpath(*file.relative_to(temporary).parts[:-1][:1])
        ):
            return False
        return _is_library(Path(next((name for name in _callers() if not _is_plumbing(name)), "")))

    def _forget(self, earlier: set[str]) -> None:
        ran, new = self._served | self._ran.keys(), sys.modules.keys() - earlier
        packages = {_package(name) for name in new if source_file(sys.modules[name]) in ran}
        for name in new:
            if _package(name) in packages:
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


@cache  # once, since a hook cannot be removed
def _listen() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if _open and event == "exec":
            file = Path(getattr(arguments[0], "co_filename", ""))
            is_own = file.suffix == ".py" and not _is_library(file) and file.is_file()
            if is_own and (user := _user(stop_at=())):
                user.note_run(file.resolve())
        elif _open and event == "open" and isinstance(arguments[0], str | Path):
            file = Path(os.path.abspath(arguments[0]))  # noqa: PTH100 (a link may be moved)
            if not _is_library(file) and (user := _user(_READ_FOR_US)):
                user.note_opened(file, arguments[2] & (os.O_WRONLY | os.O_RDWR))

    sys.addaudithook(hook)


def _user(stop_at: Sequence[str]) -> Imported | None:
    """Whose code is at work: that of the nearest caller, or else that which is being run.

    It is nobody's if the nearest is in one of these packages.
    """
    for caller in map(Path, _callers()):
        if _is_in(stop_at, caller):
            return None
        if caller == Path(__file__):  # we are importing it, whoever has asked us to
            break
        if user := next((each for each in reversed(_open) if each.has_run(caller)), None):
            return user
    return next((each for each in reversed(_open) if not each._is_for_good), None)


def _callers() -> Iterator[str]:
    """The files of the functions that are running, from the one that set off the hook outwards."""
    names = (frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._getframe()))
    return dropwhile(lambda name: name == __file__, names)


def _is_installed(path: Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def _is_in(packages: Sequence[str], path: Path) -> bool:
    folders = (getattr(sys.modules.get(package), "__path__", ()) for package in packages)
    return any(path.is_relative_to(folder) for some in folders for folder in some)


def _is_library(path: Path) -> bool:
    return _is_installed(path) or _is_in(_NEVER_OWN, path) or path.is_relative_to(_STANDARD_LIBRARY)


def _is_plumbing(name: str) -> bool:
    is_python_s = Path(name).is_relative_to(_STANDARD_LIBRARY) and not _is_installed(Path(name))
    return name[0] == "<" or is_python_s or _is_in(_OURS, Path(name))


def _restore_path(earlier: list[str]) -> None:
    """A library that has added a folder of its own stays imported, so that folder stays too."""
    added = [entry for entry in sys.path if entry not in earlier]
    sys.path[:] = [*earlier, *(entry for entry in added if _is_library(Path(entry)))]


def _checksum(source: bytes) -> str:
    return hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()


def _checksum_now(file: Path) -> str:
    """Blank if it is no file."""
    with suppress(OSError):
        if file.is_file():
            status = file.stat()
            return _checksum_of(file, status.st_ctime_ns, status.st_mtime_ns, status.st_size)
    return ""


@lru_cache(maxsize=1024)  # a thousand runs may have read one large file
def _checksum_of(file: Path, *stamp: int) -> str:
    if file.suffix == ".py":
        return _checksum(file.read_bytes())
    with file.open("rb") as data:
        return hashlib.file_digest(data, "sha256").hexdigest()


def _package(module: str) -> str:
    return module.partition(".")[0]


def _module_name(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def source_file(module: object) -> Path | None:
    # Not getattr, which makes a library's lazy modules import things.
    file = getattr(module, "__dict__", {}).get("__file__")
    return Path(file).resolve() if isinstance(file, str) and not _is_installed(Path(file)) else None


def _file_of(root: Path, module: str) -> Path | None:
    stem = root.joinpath(*module.split("."))
    candidates = stem / "__init__.py", stem.with_name(f"{stem.name}.py")
    return next((file for file in candidates if file.is_file()), None)


def _root_on_path(module: str) -> Path | None:
    importlib.invalidate_caches()
    roots = [Path(entry).resolve() for entry in sys.path]
    if root := next((root for root in roots if _file_of(root, module)), None):
        return root
    with suppress(ValueError, StopIteration):  # an editable install may be on no folder of the path
        if spec := importlib.util.find_spec(_package(module)):
            return Path(next(iter(spec.submodule_search_locations or [spec.origin or ""]))).parent
    return None


def _comes_from(root: Path, package: str) -> bool:
    """As in Python, a plain folder gives way to a library of its name: think of wandb/."""
    if package in sys.stdlib_module_names or package in _NEVER_OWN:
        return False
    return bool(_file_of(root, package)) or not getattr(PathFinder.find_spec(package), "origin", "")


def _imports(source: bytes, package: Sequence[str]) -> Iterator[str]:
    """Every name that an import statement in the source may mean as a module."""
    with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
        for node in list(ast.walk(ast.parse(source))):  # importing it reports any error
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                anchor = package[: len(package) + 1 - node.level] if node.level else ()
                parent = [*anchor, *filter(None, [node.module])]
                yield from (".".join([*parent, alias.name]) for alias in node.names)
