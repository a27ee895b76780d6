"""The ready-made configs."""

from pathlib import Path

from gpu_rods._base.errors import InputError, suggestion

_FOLDER = Path(__file__).parent


def preset_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def preset_text(name: str) -> str:
    if name not in preset_names():
        raise InputError(f"there is no preset {name!r}; {suggestion(name, preset_names())}")
    return (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")
