"""When two problems are the same: the one account of it, for stored oracles, runs and reports.

Digests are published in results.csv and compared across releases, so their method is fixed.
"""

import hashlib
import json
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, get_args, get_origin

from pydantic import BaseModel


class KeyRoles(NamedTuple):
    """What a model says of its keys.

    Attributes:
        costless: the keys that change the cost of no policy, such as labels.
        interchangeable: whether costs depend on neither the names nor the order of its parts.
        part_lists: the keys that list parts by name, in any order.
        words: names that have a meaning, in lower case.
        first_defaults: a key's default in format 1, where that was another. `None` if it had none.
    """

    costless: tuple[str, ...] = ()
    interchangeable: bool = False
    part_lists: tuple[str, ...] = ()
    words: tuple[str, ...] = ()
    first_defaults: Mapping[str, Any] = {}


class _Named(dict[str, Any]):
    """A table whose keys the user chose, such as `components`."""


def digest_of(contents: Any) -> str:
    """Of anything that JSON can hold."""
    text = json.dumps(_whole_numbers(contents), sort_keys=True, default=str)
    # The letter keeps a spreadsheet from reading it as a number.
    return "x" + hashlib.sha256(text.encode()).hexdigest()[:15]


def problem_digest(problem: BaseModel, as_task: bool) -> str:
    """Of a shipped model's problem. As a task, it leaves out what changes no policy's cost."""
    keys, roles = _stated(problem), _key_roles(problem)
    if as_task:
        keys = {key: value for key, value in keys.items() if key not in roles.costless}
    names_a_part = any("." in limit for limit in keys.get("at_most", ()))
    if names_a_part or not (as_task and roles.interchangeable):
        return digest_of(_in_order(keys))
    numbers: dict[str, str] = {}
    _number_parts(keys, numbers, roles)
    lists = {key: _renamed_list(keys[key], numbers) for key in keys.keys() & roles.part_lists}
    return digest_of(_renamed(keys, numbers) | lists)


def own_digest(keys: Mapping[str, Any], code: str | None) -> str:
    """Of a user's model, from the keys of its file and its code's digest. It needs no class."""
    stated = {
        key: json.dumps(value, default=str)  # as text, in which the order of a table counts
        for key, value in keys.items()
        if key != "format" and (key, value) != ("discount", 1)
    }
    return digest_of([stated, code] if code else stated)


def _key_roles(section: BaseModel) -> KeyRoles:
    return getattr(section, "key_roles", KeyRoles())


def _whole_numbers(value: Any) -> Any:
    """So that 2.0 and 2 are the same."""
    if isinstance(value, Mapping):
        return {key: _whole_numbers(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_whole_numbers(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _stated(value: Any) -> Any:
    """Plain data without the keys at their defaults, so that a new key changes no digest."""
    if isinstance(value, BaseModel):
        keys = {}
        for key, field in type(value).model_fields.items():
            item, kind = getattr(value, key), field.annotation
            # `distribution = "weibull"` is its class's default, yet tells it from a gamma.
            tells_class = get_origin(kind) is Literal and len(get_args(kind)) == 1
            # Pydantic 2.10 asks for `validated_data` even if the factory takes none.
            default = field.get_default(call_default_factory=True, validated_data={})
            default = _key_roles(value).first_defaults.get(key, default)
            if key != "format" and (tells_class or item != default):
                keys[key] = _stated(item)
        return keys
    if isinstance(value, dict):
        return _Named({name: _stated(item) for name, item in value.items()})
    return [_stated(item) for item in value] if isinstance(value, list | tuple) else value


def _in_order(value: Any) -> Any:
    """With the user's tables as lists of pairs, so that their order counts."""
    if isinstance(value, _Named):
        return [[name, _in_order(item)] for name, item in value.items()]
    if isinstance(value, dict):
        return {key: _in_order(item) for key, item in value.items()}
    return [_in_order(item) for item in value] if isinstance(value, list) else value


def _nameless(value: Any) -> str:
    """Text to sort parts by, the same whatever they are called."""
    if isinstance(value, _Named):
        return str(sorted(map(_nameless, value.values())))
    if isinstance(value, dict):
        return str([(key, _nameless(value[key])) for key in sorted(value)])
    return str(_whole_numbers(value))


def _number_parts(value: Any, numbers: dict[str, str], roles: KeyRoles) -> None:
    """Give each named table a number, in the order of their contents."""
    if isinstance(value, _Named):
        for name in sorted(value, key=lambda name: _nameless(value[name])):
            if isinstance(value[name], dict) and name.lower() not in roles.words:
                numbers.setdefault(name, f"\0{len(numbers)}")  # no name has this character
                _number_parts(value[name], numbers, roles)
    elif isinstance(value, dict):
        for key in sorted(value):
            _number_parts(value[key], numbers, roles)


def _renamed(value: Any, numbers: Mapping[str, str]) -> Any:
    if not isinstance(value, dict):
        return value
    names = numbers if isinstance(value, _Named) else {}
    return {names.get(key, key): _renamed(item, numbers) for key, item in value.items()}


def _renamed_list(value: Any, numbers: Mapping[str, str]) -> Any:
    if isinstance(value, list):
        return sorted(_renamed_list(item, numbers) for item in value)
    table, _, member = value.rpartition(" ")  # one of a `count`
    return numbers.get(value, f"{numbers[table]} {member}" if table in numbers else value)
