"""Lets one entry of a docstring name several arguments, as in `since, until: ...`."""

import re
from typing import Any

import griffe


class SeveralNames(griffe.Extension):
    """Griffe would take all after the first plain space for a type."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = re.sub(
                r"(?m)(?<=^    )\w+(, \w+)+:",
                lambda names: names[0].replace(" ", "\N{NO-BREAK SPACE}"),
                obj.docstring.value,
            )
