"""Matching the settings that a user gives to the arguments that their function takes."""

import inspect
import json
from collections.abc import Callable, Collection, Mapping
from copy import deepcopy
from typing import Any

from maint_envs import InputError
from maint_envs.base import unknown
from maint_envs.files import find_key


class Arguments:
    """The settings that a function takes: its arguments after the first, but for `reserved`.

    Attributes:
        defaults: those of its defaults that a record can hold.
    """

    def __init__(self, name: str, function: Callable[..., Any], reserved: Collection[str]) -> None:
        self._name, self._reserved = name, reserved
        try:
            arguments = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):  # compiled code may not say what it takes
            arguments = [inspect.Parameter("settings", inspect.Parameter.VAR_KEYWORD)]
        self._takes_any = any(argument.kind is argument.VAR_KEYWORD for argument in arguments)
        self._named = {  # whether each is required
            argument.name: argument.default is argument.empty
            for argument in arguments[1:]
            if argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY)
            and argument.name not in reserved
        }
        # Through JSON, since a worker cannot be sent an instance of the user's own class.
        self.defaults = {
            argument.name: json.loads(json.dumps(argument.default))
            for argument in arguments
            if argument.name in self._named and _is_plain(argument.default)
        }

    def names(self, key: str) -> bool:
        """Whether the function has this argument by name, and not just `**settings`."""
        return key in self._named

    def match(self, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """As keyword arguments. A dotted key changes one entry of a dictionary."""
        settings: dict[str, Any] = {}
        for dotted_key, value in overrides.items():
            spelling, *inner_keys = dotted_key.split(".")
            key = self._key(spelling)
            if not _is_plain(value):
                raise InputError(
                    f"{self._name}: {dotted_key}: give numbers, text, true or false, or lists and "
                    "tables of them; put a date in quotes"
                )
            if inner_keys and key not in settings:
                default = self.defaults.get(key)
                settings[key] = {} if default is None else deepcopy(default)
            table, last = settings, key
            for inner_key in inner_keys:
                table, last = table.setdefault(last, {}), inner_key
                if not isinstance(table, dict):
                    raise InputError(f"{self._name}: {dotted_key}: {key} holds no such table")
            table[last] = deepcopy(value)
        return settings

    def missing(self, given: Collection[str]) -> list[str]:
        """The arguments that have no default, and are not among these."""
        return [key for key, is_required in self._named.items() if is_required and key not in given]

    def require(self, settings: Mapping[str, Any]) -> None:
        if keys := self.missing(settings):
            raise InputError(f"{self._name}: its setting {keys[0]!r} has no default; give a value")

    def _key(self, spelling: str) -> str:
        if key := find_key(self._named, spelling):
            return key
        if spelling in self._reserved:
            raise InputError(f"{self._name}: {spelling!r} is given by maint, and is not a setting")
        if self._takes_any:
            return spelling
        if not self._named:
            raise InputError(f"{self._name} takes no settings, but was given {spelling!r}")
        raise InputError(f"{self._name}: {unknown('setting', spelling, self._named)}")


def storable(values: Mapping[str, Any]) -> dict[str, Any]:
    """As JSON can hold them. It has no infinity, so that is the text "inf", as in TOML."""
    text = json.dumps(values, default=str)
    return json.loads(text, parse_constant=lambda constant: str(float(constant)))


def _is_plain(value: Any) -> bool:
    try:
        json.dumps(value, sort_keys=True)
    except (TypeError, ValueError):
        return False
    return True
