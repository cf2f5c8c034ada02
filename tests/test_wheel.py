"""The built wheel, installed read-only and run from another folder, without the clone."""

import json
import os
import site
import stat
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from maint_experiments.report import results

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PACKAGES = [
    ROOT / "maint_envs",
    *(next((ROOT / n).glob("maint_*")) for n in ("baselines", "agents", "experiments")),
]


def pip(*arguments):
    command = [sys.executable, "-m", "pip", *map(str, arguments), "--quiet", "--no-deps"]
    subprocess.run([*command, "--no-index", "--no-build-isolation"], check=True)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    pip("wheel", ROOT, "--wheel-dir", folder)
    return next(folder.glob("*.whl"))


def test_it_holds_every_file_of_the_packages_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    files = ((own, file) for own in PACKAGES for file in own.rglob("*") if file.is_file())
    names = {file.relative_to(own.parent).as_posix() for own, file in files}
    assert packed == {name for name in names if "__pycache__" not in name}
    assert {f"{own.name}/py.typed" for own in PACKAGES} <= packed


def test_bench_report_and_reproduce_work_from_it(wheel, tmp_path):
    installed = tmp_path / "installed"
    pip("install", wheel, "--target", installed, "--no-compile")
    for folder in [path for path in installed.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()  # so that even an administrator cannot cache there
        folder.chmod(stat.S_IREAD | stat.S_IEXEC)
    before = sorted(installed.rglob("*"))
    paths = os.pathsep.join([str(installed), *site.getsitepackages()])

    def maint(*arguments):
        # -S keeps the editable install of the clone out of sight.
        command = [sys.executable, "-S", "-m", "maint_experiments", *arguments, "--json"]
        options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": paths}, "check": True}
        return json.loads(subprocess.run(command, stdout=subprocess.PIPE, **options).stdout)

    scores = maint("bench", "Maint/Transport-v0", "--set", "interval=1.5", "--steps", "1")
    assert scores[0]["gap"] < 1e-6 and (tmp_path / "runs/Transport-v0/policy.png").is_file()
    report = maint("report", "runs/Transport-v0", "reference")
    assert sum(row["source"] == "reference" for row in report["results"]) == len(
        results.read("reference").rows
    )
    assert "match" in {row["status"] for row in maint("reproduce", "arts")}
    assert sorted(installed.rglob("*")) == before
