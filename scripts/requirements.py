"""Print what gpu-rods needs with some extras, such as `cuda12,s3`, as a requirements file."""

import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]


def needs_of(extras: str) -> Iterator[str]:
    for extra in filter(None, extras.split(",")):
        for need in PROJECT["optional-dependencies"][extra]:
            name, _, inner = need.partition("[")
            yield from needs_of(inner.rstrip("]")) if name == PROJECT["name"] else [need]


print(*PROJECT["dependencies"], *needs_of(sys.argv[1]), sep="\n")
