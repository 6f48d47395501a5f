"""An extension of Griffe, the docstring reader of mkdocstrings, for a parameter with choices.

Given ``calibration : {'theory', 'design'}, default 'design'``, Griffe would show the first choice
as the default, and drop the quotes. It reads ``Literal['theory', 'design']`` correctly.
"""

import re

import griffe

CHOICES = re.compile(r"^(\w+ : )\{(.*?)\}", re.MULTILINE)


class ChoicesAsLiteral(griffe.Extension):
    """Rewrites the choices in each docstring as a `Literal` type, before it is parsed."""

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring is not None:
            obj.docstring.value = CHOICES.sub(r"\1Literal[\2]", obj.docstring.value)
