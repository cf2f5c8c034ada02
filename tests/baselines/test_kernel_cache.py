import errno
import os
import runpy

import numba
import numpy as np
import pytest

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


def test_a_full_disk_only_costs_compiling_again(call, monkeypatch):
    def full(*paths):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert [call(), call()] == ["compiled", "compiled"]
