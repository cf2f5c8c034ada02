"""Text, TOML and JSON as editors save them, within limits on size and nesting."""

import codecs
import difflib
import json
import locale
import os
import re
import sys
import tomllib
import warnings
from collections.abc import Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from maint_envs.base import InputError
from maint_envs.files.schema import find_key

MAX_BYTES = 2**20
MAX_DEPTH = 32

_MARKS = {  # a longer mark before one that it starts with
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGE = locale.getencoding() if sys.platform == "win32" else "cp1252"
_QUOTED = re.compile(
    r"""(\#[^\n]*+
    | "{3} (?: [^"\\] | \\. | "(?!"") )*+ (?:"{3,5})?
    | '{3} (?: [^'] | '(?!'') )*+ (?:'{3,5})?
    | " (?: [^"\\\n] | \\. )*+ "?
    | ' [^'\n]*+ '?)""",
    re.VERBOSE | re.DOTALL,
)
_WORD = re.compile(r"[^\s\x00-,./:-@\[-^`{-\x7f\u2018-\u201f]+")
_ADVICE = {
    r"[\u2018-\u201f]": 'write quotes as plain ", not as a word processor does',
    r"=\s*-?\d+[,'\s]\d": "write decimals with a point, and thousands with no separator",
    r"\d\s*%": "write a percentage as a fraction, such as 0.95",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r'"[^"]*\\': "write a path with / or inside single quotes",
    r"^\s*\[[^]\"]*\w \w|^[^=\"]*\w \w[^=]*=": "put a name with spaces in double quotes",
    r"=\s*[A-Za-z]": "put text in double quotes",
}


def expanded(name: str | os.PathLike[str]) -> Path:
    """Unlike Path.expanduser, this leaves alone a name such as ~draft.toml."""
    return Path(os.path.expanduser(name))  # noqa: PTH111


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}{_instead(path)}") from None
    except ValueError:
        raise InputError(f"{str(path)!r}: not a path") from None
    if len(raw) > limit:
        raise InputError(
            f"{path}: larger than the limit of {limit >> 20} MiB; is it the right file?"
        )
    return raw


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    """A text file, with every line ending as a newline."""
    raw = read_bytes(path, limit)
    encoding = _stated_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{path}: line 1 names the unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        good = raw[: getattr(error, "start", 0)]
        if encoding or not good.isascii():
            raise _undecodable(path, good, encoding or "UTF-8") from None
        text = _from_code_page(path, raw)
    return re.sub(r"\r\n?", "\n", text)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        data = parse_toml(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not data:
        raise InputError(f"{path}: the file is empty")
    return data


def parse_toml(text: str) -> dict[str, Any]:
    """TOML, whose keys may also be bare words in any script."""
    pieces = _QUOTED.split(text)
    bare = (re.sub(r"[^\S\n]", " ", piece) for piece in pieces[::2])
    pieces[::2] = [_WORD.sub(_quoted_unless_ascii, piece) for piece in bare]
    too_deep = InputError(f"tables or arrays are nested too deeply; the limit is {MAX_DEPTH}")
    # Checked first, as the parser takes quadratic time over a dotted key.
    if any(key.count(".") > MAX_DEPTH for key in re.split(r"[=,\n]", "".join(pieces[::2]))):
        raise too_deep
    try:
        data = tomllib.loads("".join(pieces))
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}{_advice(text, str(error))}") from None
    level: list[Any] = [data]
    for _ in range(MAX_DEPTH + 1):
        contents = (nest.values() if isinstance(nest, dict) else nest for nest in level)
        level = [item for items in contents for item in items if isinstance(item, dict | list)]
    if level:
        raise too_deep
    return data


def _quoted_unless_ascii(word: re.Match[str]) -> str:
    return word[0] if word[0].isascii() else f'"{word[0]}"'


def read_record(path: Path, newest: int) -> dict[str, Any]:
    """A JSON file of ours, of this format version or an earlier one."""
    text = read_text(path, 64 * MAX_BYTES)
    try:
        record = json.loads(text)
        check_format(record, newest)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, TypeError, RecursionError):
        raise InputError(f"{path}: the record is damaged; restore it") from None
    return record


def check_format(data: Mapping[str, Any], newest: int) -> None:
    """Refuse a file that has no format version, or one from a later release."""
    key = find_key(data, "format")
    if key is None:
        raise InputError(f"format: this key is required; start the file with `format = {newest}`")
    if isinstance(data[key], int) and data[key] > newest:
        raise InputError(
            f"format: {data[key]} is newer than this release reads ({newest}); upgrade maint-envs"
        )


def _instead(path: Path) -> str:
    """The file that may have been meant: one inside a run folder, or one of nearly that name."""
    with suppress(OSError):
        if (path / "problem.toml").is_file():
            return f". Did you mean {path / 'problem.toml'}?"
        names = {file.name for file in islice(path.parent.iterdir(), 1000)} - {path.name}
        if nearest := difflib.get_close_matches(path.name, names, n=1, cutoff=0.75):
            return f". Did you mean {path.with_name(nearest[0])}?"
    return ""


def _stated_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    if len(raw) > 1 and raw[:2].count(0) == 1:  # an ASCII character in two bytes
        return "utf-16-le" if raw[0] else "utf-16-be"
    declared = re.match(rb"#\s*(?:en)?coding\s*[:=]\s*([\w-]+)", raw)
    return declared[1].decode() if declared else None


def _from_code_page(path: Path, raw: bytes) -> str:
    """The code page is a guess. It can garble a name but no number, so the user is only told."""
    if not (name := re.search(rb"^[^#\n\x80-\xff]*+[\x80-\xff]", raw, re.MULTILINE)):
        return raw.decode("cp1252", "replace")
    try:
        text = raw.decode(_CODE_PAGE)
    except UnicodeDecodeError as error:
        raise _undecodable(path, raw[: error.start], f"UTF-8 or {_CODE_PAGE}") from None
    line = raw[: name.start()].count(b"\n")
    words = text.split("\n")[line].strip()
    warnings.warn(
        f"{path}: not UTF-8, so line {line + 1} is read in {_CODE_PAGE} as {words!r:.80}; if that "
        "is wrong, save the file as UTF-8, or start it with a line such as `# coding: cp1251`",
        stacklevel=2,
    )
    return text


def _undecodable(path: Path, before: bytes, encoding: str) -> InputError:
    line = before.count(b"\n") + 1
    return InputError(f"{path}: line {line} is not {encoding} text; save the file as UTF-8")


def _advice(text: str, message: str) -> str:
    if "(at end of document)" in message:
        return "; is the file cut off?"
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1].partition("#")[0] if place else ""
    fitting = [advice for pattern, advice in _ADVICE.items() if re.search(pattern, line)]
    return f"; {fitting[0]}" if fitting else ""
