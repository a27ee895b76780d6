"""Write docs/reference.md from the docstrings of the public names."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import gpu_rods

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
_OPENING = """# API reference

<!-- Written by scripts/docs from the docstrings. Edit those. -->
These are all the public names. [Observables](observables.md) defines the variables of a result.
"""


def page() -> str:
    parts = [_OPENING]
    for module in (gpu_rods, gpu_rods.theory):
        parts.append(f"## {module.__name__}\n")
        members = {name: getattr(module, name) for name in module.__all__}
        # The functions come first, and in them the one to start with.
        for name in sorted(members, key=lambda k: (k[0].isupper(), k != "run", k)):
            if not inspect.ismodule(members[name]):
                parts += _entries(name, members[name])
    return "\n".join(parts)


def _entries(name: str, member: Any) -> Iterator[str]:
    yield f"### {name}\n{_signature(name, member)}{_text(name, member)}"
    for key, item in vars(member).items() if inspect.isclass(member) else ():
        is_value = isinstance(item, property | cached_property)
        if not key.startswith(("_", "model_")) and (is_value or callable(getattr(member, key))):
            own, path = getattr(member, key), f"{name}.{key}"
            yield f"#### {path}\n{'' if is_value else _signature(path, own)}{_text(path, own)}"


def _signature(name: str, member: Any) -> str:
    """Without the annotations, most of which name private types."""
    if inspect.isclass(member) and "__init__" not in vars(member):
        return ""
    full = inspect.signature(member)
    bare = [p.replace(annotation=p.empty) for p in full.parameters.values() if p.name != "self"]
    text = name + str(full.replace(parameters=bare, return_annotation=full.empty))
    return f"```text\n{textwrap.fill(text, 90, subsequent_indent='    ')}\n```\n"


def _text(name: str, member: Any) -> str:
    if not member.__doc__:
        raise SystemExit(f"{name} is public and has no docstring; write one")
    prose, _, example = inspect.cleandoc(member.__doc__).partition("\n\n>>> ")
    # A star in a formula is no emphasis.
    prose = re.sub(r"`[^`]*`|\*", lambda found: r"\*" if found[0] == "*" else found[0], prose)
    return f"{prose}\n" + f"\n```pycon\n>>> {example}\n```\n" * bool(example)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
