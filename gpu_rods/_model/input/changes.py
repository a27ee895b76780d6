"""Change keys at any depth of a config, named as in "region.0.density"."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from gpu_rods._base.errors import InputError, shortened

from .limits import check_toml
from .loading import ConfigSource, Draft, read_data
from .setup import Setup
from .types import ConfigTable


def changed(source: ConfigSource, changes: Mapping[str, Any]) -> Draft:
    """None removes a key. Whether the keys exist is found when the draft is checked."""
    if not isinstance(changes, Mapping):
        raise InputError('give the changes as a dict, such as {"region.0.density": 2}')
    data, folder = read_data(source)
    for key, value in changes.items():
        path = path_of(key)
        if path[0] == "region" and path[1:] and not _is_in_order(data.get("region")):
            raise InputError(
                f"{key}: the regions are not listed from left to right, so it is not clear which "
                "one is meant; list them in that order"
            )
        data = _with_value(data, path, 0, value)
    return Draft(data, folder)


def path_of(key: Any) -> list[str]:
    """Messages write region[0].density, so that is read too."""
    path = re.sub(r"\[(-?\d+)\]", r".\1", key.strip()).split(".") if isinstance(key, str) else [""]
    if not all(path) or len(path) > 50:
        raise InputError(
            f'cannot read the key {shortened(repr(key))}; write it as "region.0.density"'
        )
    return path


def value_at(data: Any, key: str) -> Any:
    """None if the key is absent."""
    try:
        for part in path_of(key):
            data = data[int(part) if isinstance(data, list) else part]
    except (LookupError, TypeError, ValueError):
        return None
    return data


def assignments(flag: str, texts: list[str] | None, are_lists: bool) -> dict[str, Any]:
    """From KEY=VALUE, or KEY=V1,V2. A value is written as in TOML, but a word needs no quotes."""
    found: dict[str, Any] = {}
    for text in texts or ():
        key, _, value = (part.strip() for part in text.partition("="))
        if not (key and value):
            form = "KEY=V1,V2" if are_lists else "KEY=VALUE"
            raise InputError(f"{flag}: cannot read {shortened(text)!r}; give {form}")
        if key in found:
            raise InputError(f"{flag}: {key} is given twice; give it once")
        found[key] = _value(f"[{value}]" if are_lists else value)
        if are_lists and not isinstance(found[key], list):
            found[key] = [_value(word.strip()) for word in value.split(",")]
    return found


def _value(text: str) -> Any:
    check_toml(line := f"value = {text}", "the command line")
    try:
        return tomllib.loads(line)["value"] if "\n" not in text else text
    except tomllib.TOMLDecodeError:
        return float(text) if re.fullmatch(r"[-+]?(\d+\.|\.\d+)([eE][-+]?\d+)?", text) else text


def _with_value(data: Any, path: list[str], depth: int, value: Any) -> Any:
    if depth == len(path):
        return value
    part, here, key = path[depth], ".".join(path[:depth]), ".".join(path)
    data = data.model_dump(exclude_none=True) if isinstance(data, ConfigTable) else data
    is_number = re.fullmatch(r"-?\d{1,9}", part)
    if isinstance(data, Mapping) or (
        data is None and not (is_number and path[0] in Setup.model_fields)
    ):
        table = dict(data or {})
        table[part] = _with_value(table.get(part), path, depth + 1, value)
        if value is None and path[depth + 1 :] == [] and part in (data or {}):
            del table[part]
        return table
    if isinstance(data, str) or not (data is None or hasattr(data, "__len__")):
        raise InputError(
            f"{key}: {here} is {shortened(repr(data))}, and has no keys; replace it whole"
        )
    entries = [] if data is None else list(data)
    if not is_number:
        example = ".".join([here, "0", *path[depth:]])
        are_tables = entries and isinstance(entries[0], Mapping | ConfigTable)
        cure = f"number its entry, as in {example}" if are_tables else "replace it whole"
        raise InputError(f"{key}: {here} is a list; {cure}")
    if not -len(entries) <= int(part) < len(entries):
        raise InputError(
            f"{key}: {here} has {len(entries)} entries, counted from 0; name one of those"
        )
    entries[int(part)] = _with_value(entries[int(part)], path, depth + 1, value)
    return [entry for entry in entries if entry is not None]


def _is_in_order(regions: Any) -> bool:
    try:
        starts = [float(region["start"]) for region in regions]
    except (LookupError, TypeError, ValueError):
        return True  # checking will say what is wrong with them
    return starts == sorted(starts)
