import errno
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import maint_baselines
from maint_baselines.solvers.jit import kernel

FACTOR = 1.2345678912345
SOURCE = f"def scaled(x):\n    return {FACTOR} * x\n"
DAMAGE = {
    "empty": lambda data: b"",
    "halved": lambda data: data[: len(data) // 2],
    "garbage": lambda data: np.random.default_rng(0).bytes(len(data)),
    "another pickle": lambda data: b"\x80\x04K\x07.",
}


@pytest.fixture
def call(tmp_path, monkeypatch):
    """Calls the kernel as a new process would, and tells whether it came from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    (tmp_path / "small.py").write_text(SOURCE)
    function = runpy.run_path(str(tmp_path / "small.py"), run_name="builtins")["scaled"]

    def call(x=2.0):
        compiled = kernel(function)
        assert compiled(x) == FACTOR * x
        return "cached" if compiled.stats.cache_hits else "compiled"

    return call


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_compiled_again_and_replaced(suffix, damage, call, tmp_path):
    assert call() == "compiled"
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [call(), call()] == ["compiled", "cached"]


def test_altered_machine_code_is_never_run(call, tmp_path):
    call()
    (file,) = tmp_path.rglob("*.nbc")
    constant = np.float64(FACTOR).tobytes()
    if constant not in file.read_bytes():
        pytest.skip("this processor's code builds the constant from parts")
    file.write_bytes(file.read_bytes().replace(constant, np.float64(7).tobytes()))
    assert [call(), call()] == ["compiled", "cached"]


def test_code_for_other_argument_types_is_never_run(call, tmp_path):
    assert [call(2), call(2.5)] == ["compiled", "compiled"]
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert [call(2.5), call(2.5), call(2)] == ["compiled", "cached", "cached"]


@pytest.mark.slow
def test_an_edit_to_a_kernel_reaches_its_callers_in_other_files(tmp_path):
    copy = tmp_path / "maint_baselines"
    ignored = shutil.ignore_patterns("__pycache__", "models")
    shutil.copytree(Path(maint_baselines.__file__).parent, copy, ignore=ignored)
    (copy / "__init__.py").write_text("")
    header = "from maint_baselines.solvers.jit import inlined, kernel\n"
    (copy / "outer.py").write_text(
        f"{header}from .inner import factor\n@kernel\ndef scaled(x): return factor() * x\n"
    )
    code = "from maint_baselines.outer import scaled as f; print(f(1), len(f.stats.cache_hits))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(copy)}

    def run(factor):
        (copy / "inner.py").write_text(f"{header}@inlined\ndef factor(): return {factor}\n")
        command = [sys.executable, "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=environment).split()

    assert [run(2), run(2), run(30)] == [[b"2", b"0"], [b"2", b"1"], [b"30", b"0"]]

    # Ctrl-C between the writing of the index and of the code leaves the older code in place.
    older = {file: file.read_bytes() for file in copy.rglob("outer.*.nbc")}
    assert older and run(400) == [b"400", b"0"]
    for file, content in older.items():
        file.write_bytes(content)
    assert run(400) == [b"400", b"0"]


def test_a_full_disk_only_costs_compiling_again(call, monkeypatch):
    def full(*paths):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert [call(), call()] == ["compiled", "compiled"]
