import os
import shutil
import signal
import sys
import tempfile

import pytest

# The tests run in parallel; library threads would only fight over the cores.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")


def pytest_configure(config):
    """No test may meet the user's stored oracles, not even in a module's fixtures."""
    folder = os.environ["MAINT_CACHE"] = tempfile.mkdtemp(prefix="maint-cache-")
    config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


@pytest.fixture(autouse=True)
def cache_folder(tmp_path_factory, monkeypatch):
    """Nor those of another test, which may have patched the solver."""
    folder = tmp_path_factory.mktemp("cache") / "oracles"
    monkeypatch.setenv("MAINT_CACHE", str(folder))
    return folder


@pytest.fixture(autouse=True)
def limits_restored():
    """A command that runs in this process leaves its `--limit` in force."""
    from maint_envs import limits

    earlier = limits.current().model_dump()
    yield
    limits.set_limits(**earlier)


@pytest.fixture
def plain_costs(monkeypatch):
    """Simulate as where the oracle has no values."""
    from maint_baselines.baselines import Baselines

    def without_values(self, policy, runs, solution=None, simulate=False):
        return cost(self, policy, runs, None, simulate)

    cost = Baselines.cost
    monkeypatch.setattr(Baselines, "cost", without_values)


@pytest.fixture
def forget_own_code():
    """Loading a user's policy leaves its code imported."""
    from maint_envs.own_code import Imported

    earlier = sys.meta_path.copy()
    yield
    for finder in [each for each in sys.meta_path if each not in earlier]:
        if isinstance(finder, Imported):
            finder.__exit__()


@pytest.fixture
def ctrl_c():
    """A shell's background job ignores SIGINT, and so would the commands that a test starts."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)
