"""Filling in the HTML templates of this package."""

from collections.abc import Callable, Mapping
from importlib import resources
from typing import Any

import jinja2


def render(
    template: str, filters: Mapping[str, Callable[..., Any]] | None = None, **values: Any
) -> str:
    """The template file of this name, filled in with `values`, whose text is escaped.

    Besides `filters`, a template can use the filter `kind`, which gives a block's class name.
    """
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters.update(filters or {})
    source = resources.files(__package__).joinpath(template).read_text("utf-8")
    return environment.from_string(source).render(**values)
