"""What a run is carried out on. Helpers and workers need this, but not the stores."""

import numbers
import re
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from gpu_rods._base.errors import InputError, shortened, suggestion
from gpu_rods._base.native import numpy_alone
from gpu_rods._engine.backends import gpu_count, open_backend, open_gpus
from gpu_rods._engine.backends.base import Backend
from gpu_rods._engine.plan import Plan

BACKENDS = ("auto", "cuda", "cpu", "reference")
_OTHER_NAMES = dict.fromkeys(("gpu", "gpus", "cupy", "nvidia"), "cuda") | {"numpy": "reference"}
_MAX_THREADS = 4096

Devices = int | str | Sequence[int] | None


@dataclass(frozen=True)
class Hardware:
    backend: str = "auto"
    threads: int | None = None
    device: Devices = None

    def __post_init__(self) -> None:
        if self.backend not in BACKENDS:
            word = str(self.backend).lower()
            hint = suggestion(_OTHER_NAMES.get(word, word), BACKENDS)
            raise InputError(f"backend: there is no {self.backend!r}; {hint}")
        listed = [("device", index, 0) for index in self._listed or ()]
        for name, value, least in (("threads", self.threads, 1), *listed):
            whole = isinstance(value, numbers.Integral)
            if value is not None and not (whole and least <= value <= _MAX_THREADS):
                raise InputError(
                    f"{name}: is {value!r}; give a whole number from {least} to {_MAX_THREADS}"
                )
        if self.device is not None and self.backend in ("cpu", "reference"):
            raise InputError(f"device: the {self.backend} backend uses no GPU; leave it out")

    @property
    def has_several_gpus(self) -> bool:
        return self.device is not None and len(self._listed or "all") > 1

    def alone(self) -> AbstractContextManager[None]:
        """On the reference backend, not even a trial or a pilot may use the C++."""
        return numpy_alone(self.backend == "reference")

    def open(self, plan: Plan, is_local: bool = False, realizations: int | None = None) -> Backend:
        """Of several GPUs, the first. `realizations` are the job's, if not all of the config's."""
        index = None if self.device is None else (self._listed or [0])[0]
        return open_backend(plan, self.backend, self.threads, index, is_local, realizations)

    def open_all(self, plan: Plan, realizations: int) -> dict[int, Backend]:
        if not self.has_several_gpus:
            return {0: self.open(plan, True, realizations)}
        return open_gpus(plan, self._listed or range(gpu_count()))

    @property
    def _listed(self) -> list[Any] | None:
        """None for "all", and for no choice."""
        device: Any = self.device
        if isinstance(device, str):
            if device.strip().lower() == "all":
                return None
            if not re.fullmatch(r"\s*-?\d{1,9}\s*(,\s*-?\d{1,9}\s*)*", device):
                raise InputError(f"device: cannot read {shortened(device)!r}; give 0, 0,1 or all")
            device = [int(word) for word in device.split(",")]
        if device is None:
            return None
        listed = list(device) if isinstance(device, Iterable) else [device]
        if not listed or any(listed.count(index) > 1 for index in listed):
            raise InputError(f"device: is {shortened(repr(self.device))}; list each GPU once")
        return listed
