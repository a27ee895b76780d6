"""What the user wrote, validated once, with every table read in."""

from .loading import ConfigSource, load_config
from .schema import Config

__all__ = ["Config", "ConfigSource", "load_config"]
