"""The error of a problem built in Python with bad keys. Callers may catch ours or pydantic's."""

from typing import Any

from pydantic import ValidationError
from pydantic_core import PydanticCustomError

from maint_envs.base import InputError
from maint_envs.files.schema import explain

try:

    class BadKeysError(InputError, ValidationError):
        def __init__(self, *details: Any) -> None:
            """ValidationError takes its details in `__new__`; `refusal` adds the message."""

        __str__ = BaseException.__str__
        __repr__ = BaseException.__repr__

        def __reduce__(self) -> tuple[Any, ...]:
            return InputError, self.args

    _BadKeys: Any = BadKeysError
except TypeError:  # older versions of pydantic allow no subclass
    _BadKeys = None


def refusal(error: ValidationError) -> InputError:
    """`error` in our words, as an InputError that is still a ValidationError with its details."""
    message = explain(error, error.title)
    if _BadKeys is None:
        return InputError(message)
    faults = [
        {
            "type": PydanticCustomError(fault["type"], fault["msg"], fault.get("ctx")),
            "loc": fault["loc"],
            "input": fault["input"],
        }
        for fault in error.errors()
    ]
    both = _BadKeys.from_exception_data(error.title, faults)
    InputError.__init__(both, message)
    return both
