"""Turn a path, a preset's name or a dict into a validated config."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from gpu_rods._base.errors import InputError, Lines, shortened, suggestion
from gpu_rods._base.paths import user_path

from .limits import check_data, check_toml
from .messages import explain
from .presets import preset_names, preset_text
from .setup import Setup
from .text import read_text

ConfigSource = Setup | Mapping[str, Any] | str | os.PathLike[str]
Schema = TypeVar("Schema", bound=Setup)

_STRAIGHT_QUOTES = str.maketrans("“”„‘’", '"""\'\'')


class Draft(dict[str, Any]):
    """Keys that are not yet checked, and that remember the folder of the files that they name."""

    def __init__(self, data: Mapping[str, Any], folder: Path) -> None:
        super().__init__(data)
        self.folder = folder


def load(
    schema: type[Schema], source: ConfigSource, changes: Mapping[str, Any], is_stored: bool = False
) -> Schema:
    """Validate `source`, after replacing the top-level keys in `changes` that are not None."""
    changes = {key: value for key, value in changes.items() if value is not None}
    if isinstance(source, schema) and not changes:
        return source
    data, folder = read_data(source)
    return validate(schema, data | changes, folder, is_stored)


def read_data(source: ConfigSource) -> tuple[dict[str, Any], Path]:
    """The keys as the user wrote them, and the folder that their files are in."""
    if isinstance(source, Setup):
        return source.to_dict(), Path()
    if isinstance(source, Mapping):
        return dict(source), source.folder if isinstance(source, Draft) else Path()
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"config is a {type(source).__name__}; give a path, preset name or dict")
    path = user_path(source, "config")
    return _parse_toml(_config_text(path), path), path.parent


def validate(
    schema: type[Schema], data: Mapping[str, Any], folder: Path, is_stored: bool = False
) -> Schema:
    check_data(data)
    try:
        return schema.model_validate(data, context={"folder": folder, "is_stored": is_stored})
    except ValidationError as error:
        raise InputError(explain(error, schema)) from None


def _config_text(path: Path) -> str:
    name = str(path)
    if name in preset_names() and not path.is_file():
        return preset_text(name)
    if os.path.lexists(path / "zarr.json") or (path.suffix == ".zarr" and not path.is_file()):
        raise InputError(
            f"{path} is a store, not a config; to continue its run, give the config or preset "
            f"with -o {path} --resume, or look at it with `gpu-rods info`"
        )
    if not os.path.lexists(path) and not path.suffix:
        raise InputError(
            f"{shortened(name)!r} is no file and no preset; {suggestion(name, preset_names())}"
        )
    return read_text(path)


def _parse_toml(text: str, path: Path) -> dict[str, Any]:
    check_toml(text, path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        if (straight := text.translate(_STRAIGHT_QUOTES)) != text:
            return _parse_toml(straight, path)
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        advice = (
            "Write key = value, numbers like 0.5, and text in quotes with / in paths; "
            "`gpu-rods init` prints an example."
        )
        problem = f"{path} is not valid TOML: {shortened(str(error), 300)}"
        raise InputError(Lines.of(problem, f"  {shortened(line, 200)}", advice)) from None
