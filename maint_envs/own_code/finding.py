"""Finding a user's code, and taking a copy of its source, without running any of it."""

import ast
import hashlib
import importlib.util
import re
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib.machinery import PathFinder
from pathlib import Path
from typing import NamedTuple

from maint_envs.base import InputError, printable
from maint_envs.files import expanded
from maint_envs.own_code.recording import (
    NEVER_OWN,
    RECORDERS,
    Recorder,
    checksum,
    checksum_now,
    is_library,
    source_file,
)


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
            total.update(path.encode() + bytes.fromhex(checksum(file.source)))
        return total.hexdigest()[:16]

    @property
    def full_digest(self) -> str:
        """Also of the data that it has read."""
        data = set(self.extras.values()) - {checksum(file.source) for file in self.files.values()}
        return (
            checksum(" ".join([self.digest, *sorted(data)]).encode())[:16] if data else self.digest
        )

    def edits(self, checksums: Mapping[str, str]) -> dict[str, str]:
        """Today's checksum of each of those files that has changed; blank if it is gone."""
        today = {place: checksum_now(Path(self.root, place)) for place in checksums}
        return dict(today.items() - checksums.items())

    def as_loaded(self) -> "Code":
        """With every file that it has used so far, wherever that lies, if we have imported it."""
        recorder = next((each for each in reversed(RECORDERS) if each.code is self), None)
        return self.with_files_of(recorder) if recorder else self

    def with_files_of(self, recorder: Recorder) -> "Code":
        files, paths = dict(self.files), {file: path for path, file in recorder.paths.items()}
        names = {source_file(module): name for name, module in list(sys.modules.items())}
        extras = {
            recorder.place(file): digest
            for file, digest in list(recorder.read.items())
            if digest and file not in paths and file not in recorder.ran
        }
        for file, source in recorder.ran.items():
            place = recorder.place(file)
            if re.fullmatch(r"\w+(\.\w+)*", name := names.get(file, "")) and name != "__main__":
                path = name.replace(".", "/") + "/__init__" * (file.stem == "__init__") + ".py"
            else:  # it was run by its path
                path = re.sub(r"\.\.|:|^/", "_", place)
            path = paths.get(file) or (path if path not in files else f"_{len(files)}/{path}")
            if path not in files or files[path].source != source:
                files[path], extras[place] = File(place, source), checksum(source)
        return replace(self, files=files, extras=extras)

    def write(self, folder: Path) -> None:
        """Put a copy of the files there, unless they are a library's."""
        for path, file in () if self.installed else self.files.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(file.source)


def is_code(name: object) -> bool:
    """Whether a name is meant as a user's function, rather than as one of our names."""
    return isinstance(name, str) and (":" in name or name.endswith(".py"))


def find_function(name: str, folder: Path | None = None) -> Code:
    """`module:function` or `folder/file.py:function`, as `find_module` finds it."""
    module, _, function = name.rpartition(":")
    if not (module and all(word.isidentifier() for word in function.split("."))):
        raise InputError(
            f"{printable(name)}: write it as module:function or as folder/file.py:function"
        )
    return replace(find_module(module, folder), function=function)


def find_module(name: str, folder: Path | None = None) -> Code:
    """A module or a file: in `folder`, in the current folder, or on Python's path. None is run."""
    is_path = name.endswith(".py")
    words = [expanded(name).stem] if is_path else name.split(".")
    if not all(re.fullmatch(r"[\w-]+", word) for word in words):
        raise InputError(f"{printable(name)}: a module's name has only letters, digits, _ and -")
    module = ".".join(words)
    folders = list(dict.fromkeys([(folder or Path()).resolve(), Path.cwd()]))
    if is_path:
        files = [place / expanded(name) for place in folders]
        root = next((file.parent.resolve() for file in files if file.is_file()), None)
    else:
        root = next((place for place in folders if _file_of(place, module)), None)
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
    installed = is_library(root / package)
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


def package_of(module: str) -> str:
    return module.partition(".")[0]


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
        if spec := importlib.util.find_spec(package_of(module)):
            return Path(next(iter(spec.submodule_search_locations or [spec.origin or ""]))).parent
    return None


def _comes_from(root: Path, package: str) -> bool:
    """As in Python, a plain folder gives way to a library of its name: think of wandb/."""
    if package in sys.stdlib_module_names or package in NEVER_OWN:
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
