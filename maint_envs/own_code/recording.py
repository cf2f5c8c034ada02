"""Recording which files a user's code runs and reads, from Python's audit events."""

import hashlib
import os
import re
import sys
import tempfile
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from itertools import dropwhile
from pathlib import Path
from typing import Any, Self

# Libraries wherever they lie, even in a clone: none of them can be imported twice.
_OURS = ("maint_envs", "maint_baselines", "maint_agents", "maint_experiments")
NEVER_OWN = (*_OURS, "gymnasium", "numba", "numpy", "scipy", "torch")
_READ_FOR_US = ("maint_baselines", "maint_experiments")  # as stored oracles; the others, for users
_STANDARD_LIBRARY = Path(os.__file__).parent
_CACHES = re.compile(r"/__pycache__/|\.nb[ic]$")
_SYSTEM = re.compile(r"^/(dev|etc|proc|run|sys|usr)/|/\.|/AppData/|/Library/|/Windows/")
_HERE = Path(__file__).parent
RECORDERS: list["Recorder"] = []  # those at work, the innermost last


class Recorder:
    """While this context lasts, it notes the files that some code uses.

    Attributes:
        code: the `Code` that it is for.
        root: the folder from which that is imported.
        paths: the files that were found beforehand, by their paths in the code.
        served: those of them that have run.
        ran: the source of the other files that have run.
        read: the checksums of data; blank for what the code writes.
        is_for_good: whether the import is over, so that only the code's own calls count.
    """

    def __init__(self, code: object, root: Path, paths: Mapping[str, Path]) -> None:
        self.code, self.root, self.paths = code, root, paths
        self.served: set[Path] = set()
        self.ran: dict[Path, bytes] = {}
        self.read: dict[Path, str] = {}
        self.is_for_good = False

    def __enter__(self) -> Self:
        with tempfile.TemporaryFile() as stamp:  # files have a coarser clock than `time`
            self._start = os.fstat(stamp.fileno()).st_ctime_ns
        RECORDERS.append(self)
        _listen()
        return self

    def __exit__(self, *_: object) -> None:
        RECORDERS.remove(self)

    def note_run(self, file: Path) -> None:
        if not (self.has_run(file) or self._is_generated(file)):
            self.ran[file] = file.read_bytes()

    def note_opened(self, file: Path, to_write: bool) -> None:
        """Data is a file that was there before, and that is read and not written."""
        is_system = _SYSTEM.search(file.as_posix()) and not file.is_relative_to(self.root)
        if to_write or is_system or _CACHES.search(file.as_posix()) or self._is_generated(file):
            self.read[file] = ""
        elif file not in self.read and file.is_file():
            self.read[file] = ""  # first, since taking the checksum opens it too
            is_older = max(file.stat().st_ctime_ns, file.stat().st_mtime_ns) < self._start
            self.read[file] = checksum_now(file) if is_older else ""

    def has_run(self, file: Path) -> bool:
        return file in self.served or file in self.ran

    def _is_generated(self, file: Path) -> bool:
        """Whether a library uses it among temporary files of its own, as torch does."""
        temporary = Path(tempfile.gettempdir()).resolve()
        if not file.is_relative_to(temporary) or self.root.is_relative_to(
            temporary.joinpath(*file.relative_to(temporary).parts[:-1][:1])
        ):
            return False
        return is_library(Path(next((name for name in _callers() if not is_plumbing(name)), "")))

    def place(self, file: Path) -> str:
        is_near = file.anchor == self.root.anchor
        return Path(os.path.relpath(file, self.root) if is_near else file).as_posix()


@cache  # once, since a hook cannot be removed
def _listen() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if RECORDERS and event == "exec":
            file = Path(getattr(arguments[0], "co_filename", ""))
            is_own = file.suffix == ".py" and not is_library(file) and file.is_file()
            if is_own and (recorder := _recorder(stop_at=())):
                recorder.note_run(file.resolve())
        elif RECORDERS and event == "open" and isinstance(arguments[0], str | Path):
            file = Path(os.path.abspath(arguments[0]))  # noqa: PTH100 (a link may be moved)
            if not is_library(file) and (recorder := _recorder(_READ_FOR_US)):
                recorder.note_opened(file, arguments[2] & (os.O_WRONLY | os.O_RDWR))

    sys.addaudithook(hook)


def _recorder(stop_at: Sequence[str]) -> Recorder | None:
    """Whose code is at work: that of the nearest caller, or else that which is being run.

    It is nobody's if the nearest is in one of these packages.
    """
    for caller in map(Path, _callers()):
        if _is_in(stop_at, caller):
            return None
        if caller.parent == _HERE:  # we are importing it, whoever has asked us to
            break
        if recorder := next((each for each in reversed(RECORDERS) if each.has_run(caller)), None):
            return recorder
    return next((each for each in reversed(RECORDERS) if not each.is_for_good), None)


def _callers() -> Iterator[str]:
    """The files of the functions that are running, from the one that set off the hook outwards."""
    names = (frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._getframe()))
    return dropwhile(lambda name: Path(name).parent == _HERE, names)


def _is_installed(path: Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def _is_in(packages: Sequence[str], path: Path) -> bool:
    folders = (getattr(sys.modules.get(package), "__path__", ()) for package in packages)
    return any(path.is_relative_to(folder) for some in folders for folder in some)


def is_library(path: Path) -> bool:
    return _is_installed(path) or _is_in(NEVER_OWN, path) or path.is_relative_to(_STANDARD_LIBRARY)


def is_plumbing(name: str) -> bool:
    is_python_s = Path(name).is_relative_to(_STANDARD_LIBRARY) and not _is_installed(Path(name))
    return name[0] == "<" or is_python_s or _is_in(_OURS, Path(name))


def source_file(module: object) -> Path | None:
    # Not getattr, which makes a library's lazy modules import things.
    file = getattr(module, "__dict__", {}).get("__file__")
    return Path(file).resolve() if isinstance(file, str) and not _is_installed(Path(file)) else None


def checksum(source: bytes) -> str:
    return hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()


def checksum_now(file: Path) -> str:
    """Blank if it is no file."""
    with suppress(OSError):
        if file.is_file():
            status = file.stat()
            return _checksum_of(file, status.st_ctime_ns, status.st_mtime_ns, status.st_size)
    return ""


@lru_cache(maxsize=1024)  # a thousand runs may have read one large file
def _checksum_of(file: Path, *stamp: int) -> str:
    if file.suffix == ".py":
        return checksum(file.read_bytes())
    with file.open("rb") as data:
        return hashlib.file_digest(data, "sha256").hexdigest()
