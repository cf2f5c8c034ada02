"""Short digests that say when two runs had the same problem, or the same method.

They are stored in results.csv and compared across releases, so the way to compute them is fixed.
"""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from maint_envs import Model, load
from maint_envs.blocks import ONE_AT_A_TIME, Threshold
from maint_envs.files import read_toml
from maint_envs.problems import SHIPPED

# Keys that change the cost of no policy: labels, and where a training episode is cut off.
_NO_BEARING = {"arrays": ("actions", "features"), "two-component": ("episode_time",)}
# Models whose costs depend on neither the names nor the order of their parts.
_INTERCHANGEABLE = ("fleet", "inspection", "program", "replacement", "two-component")
_LISTS_OF_PARTS = ("inspected",)
_DEFAULTS_OF_FORMAT_1 = {"failures": ONE_AT_A_TIME, "reliability": None}


class _Named(dict[str, Any]):
    """A table whose keys the user chose, such as `components`."""


def problem_id(file: Path) -> str:
    """Of a problem file that a run stored. It runs no user's code."""
    stored = read_toml(file)
    model = stored.get("model")
    if model not in SHIPPED:
        # The user's class may not be at hand, so only the defaults of its base are left out.
        defaults = {key: field.default for key, field in Model.model_fields.items()}
        keys = {
            key: json.dumps(value, default=str)  # as text, in which the order of a table counts
            for key, value in stored.items()
            if key != "format" and value != defaults.get(key)
        }
        return _digest(keys)
    keys = _stated(load(file))
    for key in _NO_BEARING.get(model, ()):
        keys.pop(key, None)
    if model not in _INTERCHANGEABLE:
        return _digest(_in_order(keys))
    numbers: dict[str, str] = {}
    _number_parts(keys, numbers)
    return _digest(_renamed(keys, numbers))


def method_id(policy: str, settings: Mapping[str, Any] | None = None, code: Any = None) -> str:
    """Of a learner or rule, with all its settings and the digest of a user's source file."""
    return _digest([policy, settings or {}, code])


def _digest(contents: Any) -> str:
    text = json.dumps(_whole_numbers(contents), sort_keys=True, default=str)
    # The letter keeps a spreadsheet from reading it as a number.
    return "x" + hashlib.sha256(text.encode()).hexdigest()[:15]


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
            if isinstance(value, Threshold):
                default = _DEFAULTS_OF_FORMAT_1.get(key, default)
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


def _number_parts(value: Any, numbers: dict[str, str]) -> None:
    """Give each named table a number, in the order of their contents."""
    if isinstance(value, _Named):
        for name in sorted(value, key=lambda name: _nameless(value[name])):
            if isinstance(value[name], dict):
                numbers.setdefault(name, f"\0{len(numbers)}")  # no name has this character
                _number_parts(value[name], numbers)
    elif isinstance(value, dict):
        for key in sorted(value):
            _number_parts(value[key], numbers)


def _renamed(value: Any, numbers: Mapping[str, str]) -> Any:
    if isinstance(value, _Named):
        return {numbers.get(name, name): _renamed(item, numbers) for name, item in value.items()}
    if not isinstance(value, dict):
        return value
    keys = {key: _renamed(item, numbers) for key, item in value.items()}
    for key in keys.keys() & _LISTS_OF_PARTS:
        keys[key] = sorted(numbers.get(name, name) for name in keys[key])
    return keys
