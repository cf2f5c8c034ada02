"""Each tutorial, followed to the letter in an empty folder."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

TUTORIALS = Path(__file__).parents[1] / "docs/tutorials"
PAGES = sorted(TUTORIALS.glob("*.md"))
BLOCK = re.compile(r'```(\w+)(?: title="(.*?)")?\n(.*?)```', re.DOTALL)


def lines(text):
    """Without the padding and the rules of a table, or digits that follow the machine."""
    text = re.sub(r"[\d,]+\.\d{7,}", lambda long: f"{float(long[0].replace(',', '')):.7g}", text)
    plain = (" ".join(line.replace("─", "").split()) for line in text.splitlines())
    return [line for line in plain if line and line != "..."]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_commands_print_what_the_page_shows(page, tmp_path):
    shutil.copy(TUTORIALS / "pump-records.csv", tmp_path)
    variables = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    }
    text, printed, compared = page.read_text(encoding="utf-8"), "", 0
    for language, file, contents in BLOCK.findall(text):
        if file:
            (tmp_path / file).write_text(contents, encoding="utf-8")
        elif language == "sh":
            options = {"cwd": tmp_path, "env": variables, "encoding": "utf-8"}
            printed = subprocess.check_output(["sh", "-ec", contents], **options)
        else:
            assert [line for line in lines(contents) if line not in lines(printed)] == [], printed
            compared += 1
    assert compared >= 2
    for written in re.findall(r"`(\w+/\w+\.(?:png|html|tex))`", text):
        assert (tmp_path / written).is_file()
