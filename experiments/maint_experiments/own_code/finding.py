"""Finding the source of a user's function, and of the modules beside it that it imports.

Nothing here runs their code.
"""

import ast
import hashlib
import importlib.util
import site
import sys
import sysconfig
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

from maint_envs import InputError
from maint_envs.base import printable
from maint_envs.files import expanded

_OURS = ("maint_envs", "maint_baselines", "maint_agents", "maint_experiments")


@dataclass(frozen=True)
class Code:
    """A function with its source as it was when it was found, so a later edit cannot reach it.

    Attributes:
        root: the folder from which the module is imported.
        files: the source of the module and of those under `root` that it imports, by their paths
            from there.
        installed: whether it is a library's, which each machine imports in the usual way.
    """

    module: str
    function: str
    root: str
    files: Mapping[str, bytes]
    installed: bool = False

    @property
    def name(self) -> str:
        return f"{self.module}:{self.function}"

    @cached_property
    def digest(self) -> str:
        """Changes with any of the files, but not with their place or their line endings."""
        total = hashlib.sha256()
        for path, source in sorted(self.files.items()):
            total.update(path.encode() + hashlib.sha256(source.replace(b"\r\n", b"\n")).digest())
        return total.hexdigest()[:16]

    def write(self, folder: Path) -> None:
        """Put a copy of the files there, unless they are a library's."""
        if self.installed:
            return
        for path, source in self.files.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(source)


def is_code(name: object) -> bool:
    """Whether a name is meant as a user's function, rather than as one of our names."""
    return isinstance(name, str) and (":" in name or name.endswith(".py"))


def find_code(name: str, beside: Path | None = None) -> Code:
    """`module:function` or `path/file.py:function`: in `beside`, the current folder or the path."""
    module, _, function = name.rpartition(":")
    is_path = module.endswith(".py")
    words = [expanded(module).stem] if is_path else module.split(".")
    is_module = all(word.replace("-", "_").isidentifier() or word.isalnum() for word in words)
    if not (is_module and all(word.isidentifier() for word in function.split("."))):
        raise InputError(
            f"{printable(name)}: write it as module:function or as folder/file.py:function, with "
            "only letters, digits, _ and - in the module's name"
        )
    folders = list(dict.fromkeys([(beside or Path()).resolve(), Path.cwd()]))
    if is_path:
        files = [folder / expanded(module) for folder in folders]
        root = next((file.parent.resolve() for file in files if file.is_file()), None)
        module = words[0]
    else:
        root = next((folder for folder in folders if _file_of(folder, module)), None)
    if root and words[0] in sys.stdlib_module_names:
        raise InputError(f"{name}: Python has a module called {words[0]}; rename your file")
    if root is None and not is_path:
        root = _root_on_path(module)
    if root is None:
        places = " or ".join(map(str, folders)) + ("" if is_path else ", nor on Python's path")
        raise InputError(f"{name}: there is no such {'file' if is_path else 'module'} in {places}")
    installed = is_library(root) or is_reserved(words[0])
    try:
        return Code(module, function, str(root), _sources(root, module, installed), installed)
    except OSError as error:
        raise InputError(f"{name}: cannot read {error.filename}: {error.strerror}") from None


def is_reserved(module: str) -> bool:
    """Whether it is Python's or ours, which a user's file never stands in for."""
    package = module.partition(".")[0]
    return package in sys.stdlib_module_names or package in _OURS


def is_library(path: Path) -> bool:
    return any(path.is_relative_to(folder) for folder in _library_folders())


def module_name(path: str) -> str:
    """Of a file, by its path from the root."""
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


@cache
def _library_folders() -> list[Path]:
    folders = [sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    # On Windows, `site` also lists the bare prefix, which may be the user's project.
    return [Path(folder).resolve() for folder in folders if folder != sys.prefix]


def _file_of(root: Path, module: str) -> Path | None:
    stem = root.joinpath(*module.split("."))
    candidates = stem / "__init__.py", stem.with_name(f"{stem.name}.py")
    return next((file for file in candidates if file.is_file()), None)


def _root_on_path(module: str) -> Path | None:
    package = module.partition(".")[0]
    importlib.invalidate_caches()
    roots = [Path(entry).resolve() for entry in sys.path]
    # An editable install may be on no folder of the path.
    roots += _roots_of(None if package in sys.modules else importlib.util.find_spec(package))
    roots += _roots_of(getattr(sys.modules.get(package), "__spec__", None), packages_only=True)
    return next((root for root in roots if _file_of(root, module)), None)


def _roots_of(spec: ModuleSpec | None, packages_only: bool = False) -> list[Path]:
    if spec is None:
        return []
    places = list(spec.submodule_search_locations or ())
    if not places and spec.origin and not packages_only:
        places = [spec.origin]
    return [Path(place).parent.resolve() for place in places]


def _sources(root: Path, module: str, installed: bool) -> dict[str, bytes]:
    """The module's source and all that it leads to. A library is followed within its package."""
    own_package = module.partition(".")[0]
    sources: dict[str, bytes] = {}
    waiting, visited = [module], set()
    while waiting:
        name = waiting.pop()
        if not name or name in visited:
            continue
        visited.add(name)
        package = name.partition(".")[0]
        if package != own_package and (installed or not _is_sibling(root, package)):
            continue
        waiting.append(name.rpartition(".")[0])
        if file := _file_of(root, name):
            source = sources[file.relative_to(root).as_posix()] = file.read_bytes()
            waiting.extend(_imports(source, file.relative_to(root).parts[:-1]))
    return dict(sorted(sources.items()))


def _is_sibling(root: Path, package: str) -> bool:
    if is_reserved(package):
        return False
    if _file_of(root, package):
        return True
    # As in Python, a plain folder gives way to a library of its name: think of wandb/.
    if not (root / package).is_dir():
        return False
    library = PathFinder.find_spec(package)
    return library is None or library.origin is None


def _imports(source: bytes, package: Sequence[str]) -> Iterator[str]:
    """Every name that an `import` statement anywhere in the source may mean as a module."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
    except (SyntaxError, ValueError):  # importing it reports this, with its place
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            anchor = package[: len(package) + 1 - node.level] if node.level else ()
            parent = [*anchor, *filter(None, [node.module])]
            yield from (".".join([*parent, alias.name]) for alias in node.names)
