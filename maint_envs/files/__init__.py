"""Reading and checking the files that users write."""

from maint_envs.files.reading import (
    check_format,
    expanded,
    parse_toml,
    read_bytes,
    read_record,
    read_text,
    read_toml,
)
from maint_envs.files.schema import (
    Cost,
    Count,
    Fraction,
    Name,
    Number,
    Origin,
    Positive,
    Section,
    choice,
    dotted,
    find_key,
    one_of,
    refusal,
    validate,
    word_or,
)
