"""Kicks that stand for a potential do not quite conserve its energy. This measures by how much."""

from .drift import Heating, heating_of

__all__ = ["Heating", "heating_of"]
