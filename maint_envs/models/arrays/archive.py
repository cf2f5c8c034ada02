"""A user's arrays, and the npz file that holds them."""

import hashlib
import io
import zipfile
import zlib
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from maint_envs.base import Array
from maint_envs.models.arrays.process import checked

MAX_BYTES = 2**30
_WIDENED = ("indices", "indptr")  # always to 64 bits, whichever type SciPy chose
_SAMPLE = 10_000  # entries of the transition in its checksum
_HEADERS = 2**12  # bytes; more than those of all arrays


class Archive:
    """Arrays by name. Raises ValueError unless they are a decision process.

    It keeps none of a user's own, since an edit of those would change a problem under its oracle.
    Packing and naming them takes longer than solving, so both wait until they are asked for.
    """

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self.process = checked(arrays)
        moves = self.process.moves
        held = {"data": moves.data, "indices": moves.indices}
        self._arrays = dict(arrays) | {
            name: entries[moves.indptr[1] :] if self.process.is_verbatim else arrays[name].copy()
            for name, entries in held.items()
        }

    @cached_property
    def contents(self) -> bytes:
        """Equal arrays give equal bytes. Runs are named after them, so their layout is fixed."""
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, array in self._arrays.items():
                stored = array.astype(np.int64) if name in _WIDENED else array
                entry = zipfile.ZipInfo(f"{name}.npy")  # with no date
                with archive.open(entry, "w", force_zip64=True) as file:
                    np.lib.format.write_array(file, stored)
        return buffer.getvalue()

    @cached_property
    def name(self) -> str:
        return f"arrays-{hashlib.sha256(self.contents).hexdigest()[:16]}.npz"

    def checksums(self) -> dict[str, int]:
        """Quick, and seldom the same for different arrays."""
        step = 1 + self._arrays["data"].size // _SAMPLE
        arrays = self._arrays | {name: self._arrays[name][::step] for name in ("data", "indices")}
        return {name: int(array.view(f"u{array.itemsize}").sum()) for name, array in arrays.items()}

    def __repr__(self) -> str:
        return repr(self.name)

    def __reduce__(self) -> tuple[Any, ...]:
        return unpacked, (self.contents,)


def file_size(arrays: Mapping[str, Array]) -> int:
    """At most how many bytes their file takes."""
    sizes = (8 * array.size if name in _WIDENED else array.nbytes for name, array in arrays.items())
    return _HEADERS + sum(sizes)


@lru_cache(maxsize=2)  # so that a file that is loaded again keeps its tables and its oracle
def unpacked(contents: bytes) -> Archive:
    try:
        with zipfile.ZipFile(io.BytesIO(contents)) as file:
            if sum(entry.file_size for entry in file.infolist()) > MAX_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_BYTES >> 20} MiB")
            arrays = {
                name.removesuffix(".npy"): np.lib.format.read_array(file.open(name))
                for name in file.namelist()
            }
    except (ValueError, OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"file: not an npz file of plain arrays: {error}") from None
    archive = Archive(arrays)
    archive.contents = contents
    return archive
