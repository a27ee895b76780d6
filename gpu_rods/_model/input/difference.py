"""Say how two configs differ."""

import re
from collections.abc import Collection, Iterator
from typing import Any

from .setup import Setup
from .times import are_same_time, distinct_times

_MAX_SHOWN = 4


def difference(first: Setup, second: Setup, ignoring: Collection[str]) -> str:
    """Return "key is A, not B" for each key that differs; empty if none does."""
    one, other = (
        {k: v for k, v in c.to_dict().items() if k not in (*ignoring, "initial")}
        for c in (first, second)
    )
    one["times"], other["times"] = (list(distinct_times(c.times)) for c in (first, second))
    if bool(first.initial) != bool(second.initial):
        return "one starts from `initial`, and the other from its regions"
    found = list(_walk("", one, other))
    are_same = not (first.initial and second.initial) or first.initial.is_same(second.initial)
    if not are_same and "initial" not in ignoring:
        found.append("the states of `initial` are not the same")
    more = f"; and {len(found) - _MAX_SHOWN} more" if len(found) > _MAX_SHOWN else ""
    return "; ".join(found[:_MAX_SHOWN]) + more


def _walk(key: str, first: Any, second: Any) -> Iterator[str]:
    if isinstance(first, dict) and isinstance(second, dict):
        for name in first | second:
            yield from _walk(f"{key}.{name}".lstrip("."), first.get(name), second.get(name))
    elif isinstance(first, list) and isinstance(second, list) and len(first) == len(second):
        for index, pair in enumerate(zip(first, second, strict=True)):
            yield from _walk(f"{key}[{index}]", *pair)
    elif first != second and not _are_one_time(key, first, second):
        yield f"{key} is {_shown(first)}, not {_shown(second)}"


def _are_one_time(key: str, first: Any, second: Any) -> bool:
    are_times = re.search(r"\b(times|origins)\b", key) and {type(first), type(second)} == {float}
    return bool(are_times and are_same_time(first, second))


def _shown(value: Any) -> str:
    text = "absent" if value is None else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
