"""Building blocks for the schemas of the files that users write, and their faults in words."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)
from pydantic_core import PydanticCustomError

from maint_envs.base import CONTROL, InputError, choose


def _check_fraction(value: float) -> float:
    if not 0 <= value <= 1:
        advice = f"; for {value:g}% write {value / 100:g}" if 2 <= value <= 100 else ""
        raise ValueError(f"must be between 0 and 1, not {value:g}{advice}")
    return value


def _check_size(value: float) -> float:
    if value and not 1e-18 <= abs(value) <= 1e18:
        raise ValueError(f"{value:g} is beyond the sizes from 1e-18 to 1e18; use another unit")
    return value


def _check_name(name: str) -> str:
    if not name.strip() or CONTROL.search(name):
        raise ValueError(f"{name!r} is blank or has control characters; use a printable name")
    return name


# Sums and products must stay far from overflow.
Number = Annotated[float, AfterValidator(_check_size)]
Cost = Annotated[float, Field(ge=0, le=1e18)]
Positive = Annotated[float, Field(gt=0), AfterValidator(_check_size)]
Count = Annotated[int, Field(ge=1, lt=2**63)]
Fraction = Annotated[float, AfterValidator(_check_fraction)]
Name = Annotated[str, AfterValidator(_check_name)]


class Section(BaseModel):
    """A table of a file: immutable, strictly typed, and with no unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        matched = {}
        for spelling, value in data.items():
            key = choose("key", spelling, cls.model_fields)
            if key in matched:
                raise ValueError(f"the key {key!r} is given twice, in different letter case")
            matched[key] = value
        return matched


S = TypeVar("S", bound=Section)


def one_of(key: str, kinds: Mapping[str, type[Section]]) -> BeforeValidator:
    """A validator for a table whose `key` says which of several schemas it follows."""

    def dispatch(data: Any) -> Any:
        if isinstance(data, Section):
            return data
        spelling = find_key(data, key) if isinstance(data, dict) else None
        if spelling is None:
            raise ValueError(f"needs a table with the key {key!r}, one of: {', '.join(kinds)}")
        kind = choose(key, data[spelling], kinds)
        return kinds[kind].model_validate({**data, spelling: kind})

    return BeforeValidator(dispatch)


def dotted(table: Any) -> Any:
    """TOML reads a.b = 1 as nested tables; among overrides it names one key.

    A table under a quoted name, "a.b" = {...}, stays whole.
    """
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict) and value and "." not in str(key):
            flat |= {f"{key}.{inner}": item for inner, item in dotted(value).items()}
        else:
            flat[key] = value
    return flat


def choice(*words: str) -> BeforeValidator:
    """A validator for one of these words, in any letter case."""
    return BeforeValidator(lambda value: choose("choice", value, words))


def word_or(word: str, kind: Any) -> BeforeValidator:
    """A validator for a value of type `kind`, or this word in its place."""
    adapter = TypeAdapter(kind, config=ConfigDict(strict=True, allow_inf_nan=False))

    def check(value: Any) -> Any:
        if isinstance(value, str):
            if value.lower() != word:
                raise ValueError(f"must be a number or {word!r}, not {value!r:.60}")
            return word
        return adapter.validate_python(value)

    return BeforeValidator(check)


def find_key(table: Mapping[str, Any], key: str) -> str | None:
    """How `table` spells `key`, whatever the letter case."""
    if key in table:
        return key
    return next((spelling for spelling in table if str(spelling).lower() == key.lower()), None)


class Origin(NamedTuple):
    """Where some data comes from. Validators get it as their context."""

    folder: Path  # of the files that it names
    attachments: Mapping[str, Any]  # bytes or what they hold, by name; before the folder's files
    label: str = "problem"  # for messages
    is_stored: bool = False  # whether we wrote it, to say what some result was made on


def validate(
    schema: type[S], data: Mapping[str, Any], source: str, origin: Origin | None = None
) -> S:
    """Check `data` against `schema`, reporting each fault with its source and key."""
    try:
        return schema.model_validate(data, context=origin)
    except ValidationError as error:
        raise InputError(explain(error, source)) from None


def explain(error: ValidationError, source: str) -> str:
    """The first few faults, a line each."""
    return "\n".join(f"{source}: {_explain(fault)}" for fault in error.errors()[:5])


def _explain(fault: Mapping[str, Any]) -> str:
    key = ".".join(str(part) if str(part).isprintable() else repr(part) for part in fault["loc"])
    if fault["type"] == "missing":
        message = "this key is required; add it"
    elif fault["type"] == "value_error":
        message = str(fault["ctx"]["error"])
    elif fault["type"] in ("model_type", "dict_type"):
        message = f"must be a table, not {fault['input']!r:.60}"
    else:
        message = f"{fault['msg'].replace('Input should', 'must')}, not {fault['input']!r:.60}"
    return f"{key}: {message}" if key else message


try:

    class BadKeysError(InputError, ValidationError):
        """Of a problem built in Python. Callers may catch our error or pydantic's."""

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
