"""Files as people save them, and as they damage them."""

import random
import re
import tomllib
import warnings

import pytest
import tomli_w

from maint_envs import TASKS, InputError, load
from maint_envs.files.reading import parse_toml
from maint_envs.problems import FILES
from maint_experiments.sweep.experiment import SHIPPED, plan
from support import TRANSPORT

TEXT = FILES[TRANSPORT].read_text(encoding="utf-8")
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
NAMES = ["Räder", "колёса", "車輪", "पहिये", "چرخ\u200cها", "🛞"]  # noqa: RUF001
STUDY = """Format = 1
Seeds = 2
Baselines = "All"
[[Problems]]
Problem = "Maint/Transport-v0"
Name = "Lastwägen"
Grid.Reliability = [0.9, 0.95]
[[Agents]]
Agent = "Q-Learning"
Set = { Steps = 100 }
"""


@pytest.fixture
def saved(tmp_path):
    def save(contents):
        file = tmp_path / "mine.toml"
        file.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return file

    return save


def renamed(name):
    return tomllib.loads(load(TRANSPORT).to_toml().replace("chassis", f'"{name}"'))


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_any_unicode_line_ending_and_letter_case(encoding, newline, saved):
    text = TEXT.replace("weibull", "Weibull").replace("setup_cost =", "Setup_Cost =")
    file = saved(text.replace("chassis", "Räder").replace("\n", newline).encode(encoding))
    assert load(file).model_dump(exclude_none=True) == renamed("Räder")


@pytest.mark.parametrize("quote", ["", '"', "'"])
@pytest.mark.parametrize("name", NAMES)
def test_names_in_any_script_with_or_without_quotes(name, quote, saved):
    problem = load(saved(TEXT.replace("chassis", f"{quote}{name}{quote}")))
    assert problem.model_dump(exclude_none=True) == renamed(name)


def test_a_code_page_is_taken_as_declared_or_else_guessed_aloud(saved):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert load(saved(f"# 車輪の表\n{TEXT}".encode("cp932"))) == load(TRANSPORT)
        declared = "# coding: cp1251\n" + TEXT.replace("chassis", "колёса")
        assert "колёса" in load(saved(declared.encode("cp1251"))).components
    with pytest.warns(UserWarning, match="read as Windows-1252.*components.Räder"):
        assert "Räder" in load(saved(TEXT.replace("chassis", "Räder").encode("cp1252"))).components


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize("name", ["Süd", "étanchéité", "válvula ñ", "Ø20 €", "œil", "Åsa ß"])
def test_the_code_page_does_not_depend_on_the_names(name, saved):
    text = TEXT.replace("chassis", f'"{name}"')
    assert name in load(saved(text.encode("cp1252"))).components


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize("encoding", [*ENCODINGS, "cp1252"])
def test_an_experiment_file_is_read_alike(encoding, saved):
    clean = STUDY.lower().replace("maint/t", "Maint/T")
    clean, messy = plan(saved(clean)), plan(saved(STUDY.replace("\n", "\r\n").encode(encoding)))
    assert [job.folder for job in messy.jobs] == [job.folder for job in clean.jobs]
    assert messy.jobs[0].task.startswith("Lastwägen")


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf# nothing", "empty"),
        (TEXT[: TEXT.index("scale")], "not valid TOML.*cut off"),
        (TEXT.encode("utf-16")[:-1], "truncated data; save the file as UTF-8"),
        (b"\x89PNG\r\n\x1a\n" + bytes(100), "not a text file"),
        (TEXT.replace("setup_cost =", "setup_cost\u00a0="), "line 9.*special space"),
        (b"# coding: klingon\n", "unknown encoding"),
        (TEXT.replace("0.75", "0,75"), "line 6.*with a point"),
        (TEXT.replace("0.92", "92%"), "line 7.*as a fraction"),
        (TEXT.replace('"replacement"', "\u201creplacement\u201d"), "line 4.*word processor"),
        (TEXT.replace('"replacement"', "replacement"), "line 4.*double quotes"),
        (TEXT.replace("388", "1 388"), "line 9.*no separator"),
        (TEXT.replace("components.wheels", "components.front wheels"), "name with spaces"),
        (TEXT.replace("388", "388€"), "setup_cost: must be a valid number"),
        (TEXT.replace("format = 2", ""), "format = 2"),
        (TEXT.replace("interval = 0.75", ""), "interval: this key is required"),
        (TEXT.replace("chassis", '"a\\u001b[2J"'), "control characters"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("a = " + "[" * 40 + "]" * 40, "the limit is 32"),
        ("a." * 400_000 + "a = 1", "nested too deeply"),
        ("#" * 2**21, "1 MiB"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) and value.isprintable() else "",
)
def test_a_bad_file_is_refused_by_name(contents, message, saved):
    with pytest.raises(InputError, match=f"mine.toml: .*{message}") as raised:
        load(saved(contents))
    assert str(raised.value).replace("\n", "").isprintable()


def test_valid_toml_is_read_as_the_standard_library_reads_it():
    rng = random.Random(0)
    signs = ["é", "車", "\u00a0", '"', '"""', "'", "'''", "\\", "#", "\n", ".", "=", "a", " ", "“"]

    def text():
        return "".join(rng.choices(signs, k=rng.randrange(6)))

    for _ in range(1500):
        data = {text(): text(), text(): {text(): [text(), 1.5]}}
        written = tomli_w.dumps(data, multiline_strings=rng.random() < 0.5) + "# é'\n"
        assert parse_toml(written) == tomllib.loads(written)
    for written in ("a = '''é''é'''''\n'é' = 'é\\'", 'a = """é\\\n é"""""\n"é" = 1'):
        assert parse_toml(written) == tomllib.loads(written)


ODD = ["nan", "-inf", "-1", "0", "1e308", "9" * 400, '""', '"\\u0000"', "[]", "{}", "true", "[[1]]"]
ODD += ["1979-05-27", "{ a = 1 }", '"~nobody/x"', "5e-324"]
VALUE = re.compile(r'(?<== )(-?[\d_.]+|"[^"]*"|\[[^]\n]*\])')


def damaged(text, rng):
    place = rng.randrange(len(text))
    lines, value = text.splitlines(keepends=True), rng.choice(list(VALUE.finditer(text)))
    del lines[rng.randrange(len(lines))]
    swapped = text[: value.start()] + rng.choice(ODD) + text[value.end() :]
    noise = text[:place].encode() + rng.randbytes(2) + text[place:].encode()
    return rng.choice([text[:place], "".join(lines), noise, *[swapped] * 4])


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize("task", TASKS)
@pytest.mark.slow
def test_a_damaged_problem_is_refused_or_loads_to_one_that_can_be_stored(task, saved):
    rng, text, refused = random.Random(task), FILES[task].read_text(encoding="utf-8"), 0
    for _ in range(80):
        try:
            problem = load(saved(damaged(text, rng)))
        except InputError as error:
            refused += 1
            assert "mine.toml" in str(error)
        else:
            assert load(saved(problem.to_toml())) == problem
    assert 20 < refused < 80


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
def test_a_damaged_experiment_is_refused_or_has_runs(saved):
    rng, refused = random.Random(0), 0
    for text in [STUDY, SHIPPED["quick-start"].read_text(encoding="utf-8")] * 80:
        try:
            assert plan(saved(damaged(text, rng))).jobs
        except InputError:
            refused += 1
    assert refused > 50
