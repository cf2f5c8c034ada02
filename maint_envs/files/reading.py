"""Text, TOML and JSON as editors save them, within limits on size and nesting."""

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

_UNICODE = "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"
_CODE_PAGE = locale.getencoding() if sys.platform == "win32" else "cp1252"
_COMMENT_STRING_OR_WORD = re.compile(
    r"""\#[^\n]*+
    | "{3} (?: [^"\\] | \\. | "(?!"") )*+ (?:"{3,5})? | " (?: [^"\\\n] | \\. )*+ "?
    | '{3} (?: [^'] | '(?!'') )*+ (?:'{3,5})? | ' [^'\n]*+ '?
    | ([^\s\x00-,./:-@\[-^`{-\x7f\u2018-\u201f]+)""",
    re.VERBOSE | re.DOTALL,
)
_ADVICE = {
    r"[^\S \t]": "it has a special space, as from a web page; type a plain one",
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


def read_text(path: Path, limit: int = MAX_BYTES, encoding: str | None = None) -> str:
    """A text file, with every line ending as a newline. Its first line may name its encoding."""
    import chardet

    raw = read_bytes(path, limit)
    if not encoding and (line := re.match(rb"#\s*(?:en)?coding\s*[:=]\s*([\w-]+)", raw)):
        encoding = line[1].decode()
    # One code page only: on tables of numbers, statistics choose wrongly among several.
    codec = encoding or chardet.detect(
        raw,
        max_bytes=limit,
        include_encodings=(*_UNICODE, _CODE_PAGE),
        no_match_encoding=_CODE_PAGE,
    ).get("encoding")
    if codec is None:
        raise InputError(f"{path}: it is not a text file")
    is_assumed = not encoding and codec.lower() not in _UNICODE
    try:
        text = re.sub(
            r"\r\n?", "\n", raw.decode(codec, "backslashreplace" if is_assumed else "strict")
        )
    except (LookupError, UnicodeError) as error:
        raise InputError(f"{path}: {error}; save the file as UTF-8") from None
    if is_assumed and (sample := re.search(r"(?m)^[^#\n\x80-\uffff]*+[\x80-\uffff].*", text)):
        warnings.warn(
            f"{path}: not UTF-8, so it is read as {codec}, in which it has {sample[0]!r:.80}; if "
            "that is wrong, save it as UTF-8, or start it with a line such as `# coding: cp1251`",
            stacklevel=2,
        )
    return text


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
    """TOML, in which a name in any script needs no quotes."""
    too_deep = InputError(f"tables or arrays are nested too deeply; the limit is {MAX_DEPTH}")
    # Checked first, as the parser takes quadratic time over a dotted key.
    if any(key.count(".") > MAX_DEPTH**2 for key in re.split(r"[=,\n]", text)):
        raise too_deep
    try:
        data = tomllib.loads(_COMMENT_STRING_OR_WORD.sub(_quoted_if_need_be, text))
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


def _quoted_if_need_be(token: re.Match[str]) -> str:
    return f'"{token[1]}"' if token[1] and not token[1].isascii() else token[0]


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


def _advice(text: str, message: str) -> str:
    if "(at end of document)" in message:
        return "; is the file cut off?"
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1].partition("#")[0] if place else ""
    fitting = [advice for pattern, advice in _ADVICE.items() if re.search(pattern, line)]
    return f"; {fitting[0]}" if fitting else ""
