"""Reword validation failures so that each names its key and the cure."""

from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError

from gpu_rods._base.errors import Lines, shortened, suggestion

from .key_list import tables_in
from .types import FORMS, ConfigTable, TimeRange
from .velocity import KINDS

_MAX_SHOWN = 8
_CURES = {
    "greater_than": "make it greater than {gt}",
    "greater_than_equal": "make it {ge} or more",
    "less_than": "keep it below the limit of {lt:,}",
    "less_than_equal": "keep it within the limit of {le:,}",
    "finite_number": "give a finite number",
    "float_type": "give a number",
    "float_parsing": "give a number, such as 0.5",
    "int_type": "give a whole number",
    "int_parsing": "give a whole number",
    "int_from_float": "give a whole number",
    "string_type": 'give text in quotes, such as "hot"',
    "string_unicode": "give plain text",
    "bool_type": "give true or false",
    "bool_parsing": "give true or false",
    "literal_error": "choose {expected}",
    "tuple_type": "give a list in [ ], or for a list of sections write [[name]]",
    "too_short": "give at least {min_length} entry",
    "too_long": "give at most {max_length:,} entries",
    "model_type": "give a table of keys, such as {{ key = value }}",
    "model_attributes_type": 'give a table, such as {{ kind = "maxwell", temperature = 1 }}',
}


def explain(error: ValidationError, schema: type[ConfigTable]) -> str:
    details = error.errors()
    # A list whose only entry is bad is also reported as too short, which would mislead.
    details = [d for d in details if d["type"] != "too_short" or not len(d["input"])] or details
    details.sort(key=lambda detail: detail["type"] != "extra_forbidden")
    lines = [_line(detail, schema) for detail in details[:_MAX_SHOWN]]
    if len(details) > _MAX_SHOWN:
        lines.append(f"and {len(details) - _MAX_SHOWN} more")
    return Lines.of(*lines)


def _line(detail: Any, schema: type[ConfigTable]) -> str:
    place, kind, context = detail["loc"], detail["type"], detail.get("ctx", {})
    key = _key(place)
    if kind == "extra_forbidden":
        return f"{key}: unknown key; {_nearest_key(place, schema)}"
    if kind == "missing":
        return f"{key}: this key is missing; add it (`gpu-rods init` prints an example)"
    if kind == "union_tag_not_found":
        return f"{key}.kind: this key is missing; choose from {', '.join(KINDS)}"
    if kind == "union_tag_invalid":
        return (
            f"{key}.kind: unknown kind {context['tag']!r:.60}; {suggestion(context['tag'], KINDS)}"
        )
    if kind == "value_error":
        return f"{key}: {context['error']}" if key else str(context["error"])
    cure = _CURES[kind].format(**context) if kind in _CURES else detail["msg"]
    return f"{key}: is {detail['input']!r:.60}; {cure}"


def _key(place: Sequence[str | int]) -> str:
    # Pydantic puts the kind or form of a value into the path, where the user wrote no such key.
    parts = [part for part in place if part not in (*KINDS, *FORMS)]
    return "".join(f"[{p}]" if isinstance(p, int) else f".{shortened(p)}" for p in parts).lstrip(
        "."
    )


def _nearest_key(place: Sequence[str | int], schema: type[ConfigTable]) -> str:
    *parents, word = (part for part in place if isinstance(part, str))
    if parents and word in schema.model_fields:
        return "it belongs at the top of the file, above the first [section]"
    section = schema
    for name in parents:
        field = section.model_fields.get(name)
        inside = tables_in(field.annotation if field else None)
        section = (KINDS | {"times": TimeRange}).get(name) or next(inside, section)
    if not section.model_fields:
        return "this section has no keys"
    return suggestion(
        word, [*section.model_fields, *(["file"] if parents[-1:] == ["table"] else [])]
    )
