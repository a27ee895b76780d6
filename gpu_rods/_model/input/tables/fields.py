"""Lines into fields, and fields into numbers."""

import csv
import re
from functools import lru_cache

from ..limits import MAX_DIGITS

DELIMITERS = (";", "\t", "|", ",", " ")
# Mathematica marks a number's precision with `, and its exponent with *^.
_PRECISION = re.compile(r"`+[\d.]*")
_FRACTION = re.compile(r"([-+]?\d+)/(\d+)")


def split(text: str, delimiter: str) -> list[str]:
    """Leading fields may be empty, since they may stand over an index. Trailing ones may not."""
    if delimiter == " ":
        text = text.replace("\t", " ").strip()
    if '"' in text:
        fields = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    else:
        fields = text.split(None if delimiter == " " else delimiter)
    fields = [field.strip(" \t'") for field in fields]
    while fields and not fields[-1]:  # spreadsheets pad their rows
        fields.pop()
    if delimiter == "\t" and "" in fields[1:]:  # people align columns with several tabs
        fields[1:] = filter(None, fields[1:])
    return fields


def leading_blanks(fields: list[str]) -> int:
    return next((k for k, field in enumerate(fields) if field), len(fields))


@lru_cache(maxsize=4096)
def number(field: str) -> float | None:
    if field.startswith(",") or field.endswith(",") or "_" in field or len(field) > MAX_DIGITS:
        return None
    try:
        if fraction := _FRACTION.fullmatch(field):
            return int(fraction[1]) / int(fraction[2])
        plain = _PRECISION.sub("", field).replace("*^", "e").replace(",", ".")
        return float(plain.lower().replace("d", "e"))  # Fortran writes 1.0D-3
    except (ValueError, ArithmeticError):
        return None


def count_numbers(fields: list[str]) -> int:
    return sum(number(field) is not None for field in fields)
