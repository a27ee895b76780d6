"""Every key with its description, for `help(Config)`."""

from collections.abc import Iterator
from typing import Any, get_args, get_origin

from .initial import InitialSummary
from .types import ConfigTable


def tables_in(annotation: Any) -> Iterator[type[ConfigTable]]:
    is_a_class = get_origin(annotation) is None and isinstance(annotation, type)
    if is_a_class and issubclass(annotation, ConfigTable):
        yield annotation
    for part in get_args(annotation):
        yield from tables_in(part)


def described_keys(
    table: type[ConfigTable], within: tuple[type[ConfigTable], ...] = (InitialSummary,)
) -> Iterator[str]:
    """The keys of a table follow it, indented. Those of the tables `within` are left out."""
    for name, field in table.model_fields.items():
        has_default = not field.is_required() and field.default not in (None, ())
        yield f"{name}: {field.description}" + (
            f" Default: {field.default!r}." if has_default else ""
        )
        for inner in tables_in(field.annotation):
            if inner not in (*within, table):
                yield from (f"    {line}" for line in described_keys(inner, (*within, table)))
