"""What an observable may ask of the backends: probes, and reductions of their values."""

from .requests import Requests
from .sums import Sums
from .values import Values

__all__ = ["Requests", "Sums", "Values"]
