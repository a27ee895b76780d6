"""The kicks of a run, as the engine and other processes take them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from gpu_rods._engine.loop import Block
from gpu_rods._engine.plan import Supply
from gpu_rods._engine.plan.door import UsersStates
from gpu_rods._engine.plan.frozen import Blocks
from gpu_rods._engine.steps import Machine
from gpu_rods._observables.config import Config

from ..functions import Function, UserFunction
from ..functions.options import options_of
from ..functions.shipping import Portable, require_same
from .action import FunctionKick
from .trial import records_of

_CHECKED_AT_ONCE = 8


@dataclass(frozen=True)
class KickFunctions:
    """UsersKicks."""

    config: Config
    code: Mapping[str, Portable]
    blocks: Blocks
    records: tuple[UserFunction, ...] = ()
    stays_on_host: bool = False

    @property
    def functions(self) -> tuple[Function, ...]:
        return tuple(code.function for code in self.code.values())

    @property
    def on_device(self) -> bool:
        return all(options_of(function).on_device for function in self.functions)

    @property
    def has_code_on_device(self) -> bool:
        return any(options_of(function).on_device for function in self.functions)

    def action(self, name: str, machine: Machine, block: Block) -> Any:
        return FunctionKick(name, self.code[name].function, machine, block, self.stays_on_host)

    def check(self, states: UsersStates | None) -> None:
        functions = dict(zip(self.code, self.functions, strict=True))
        found = records_of(self.config, Supply(states), functions, is_on_worker=True)
        for own, known in zip(found, self.records, strict=True):
            require_same(own, known)

    def for_check(self) -> "KickFunctions":
        size = min(self.blocks.grow or self.blocks.size, _CHECKED_AT_ONCE)
        return replace(self, blocks=Blocks(size), stays_on_host=True)
