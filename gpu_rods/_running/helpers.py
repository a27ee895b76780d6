"""Run users' code on the other cores, in helper processes, since Python's threads take turns.

What a function does to a list or a global in a helper would never reach the user. So unless the
user asks for them, helpers start only for code that shows no such side effect, and every batch is
watched for one. A helper's batch that has one, or fails, is done again in the user's process.
"""

import os
import pickle
import signal
import warnings
from concurrent.futures import Future, wait
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

from gpu_rods._base.errors import InputError, log, reason
from gpu_rods._base.interruption import TICK
from gpu_rods._base.memory import memory_limit
from gpu_rods._base.resource_limits import usable_cores
from gpu_rods._base.sums.spans import Span
from gpu_rods._base.sums.tally import Tally
from gpu_rods._engine.backends.base import Backend
from gpu_rods._engine.backends.library import best_library
from gpu_rods._store.result import Result
from gpu_rods._user.functions import Functions
from gpu_rods._user.functions.effects import Watch, users_code
from gpu_rods._user.functions.options import options_of
from gpu_rods._user.functions.shipping import Parcel, pickled_code

from .batches import Batches, supply_for
from .hardware import Hardware
from .helper_process import Unfit, prepare, settle, tally_of
from .inheritance import Inheritance, environment_for_helpers, limit_threads
from .lanes import Lane
from .options import Options
from .worker_task import OWN_GENERATOR, Job

# A helper takes under a second to start, and this much memory before its first rod.
WORTHWHILE_SECONDS, _BYTES_EACH, _BYTES_PER_ROD = 1.5, 2e8, 300


class Helpers:
    def __init__(self, result: Result, options: Options, functions: Functions | None) -> None:
        self._result, self._options, self._functions = result, options, functions or {}
        plan = result.plan
        each = _BYTES_EACH + sum(plan.layout.footprint().values()) + 24 * plan.probes.record_size
        rows = max((blocks.size for blocks in plan.supply.blocks), default=1) if plan.supply else 1
        fitting = int(memory_limit() / (each + _BYTES_PER_ROD * plan.capacity * rows))
        self._count = min(options.hardware.threads or usable_cores(), fitting) - 1
        self._watch = Watch(users_code(self._functions, plan.supply) if self._count > 0 else ())
        self._pool: Any = None
        self._lanes: list[Lane] = []
        self._undoing = ExitStack()
        self._failure: BaseException | None = None  # the first of a helper's
        self._inheritance = Inheritance.of_this_process()
        self._given_warnings: dict[Any, Any] = {}

    @classmethod
    def of(cls, result: Result, options: Options, functions: Functions | None) -> "Helpers | None":
        if options.processes is False or not (functions or result.inputs or result.plan.rare):
            return None
        return cls(result, options, functions)

    def would_help(self, backend: Backend, batches: Batches) -> bool:
        self._count *= backend.batch_at_most is None  # each helper would hold gigabytes of sums
        if backend.name == "cuda" and not self._result.plan.rare:
            code = users_code(self._functions, self._result.plan.supply)
            self._count *= not all(options_of(own).on_device for own in code)
        if self._count < 1 or self._pool:
            return self._count > 0
        if not self._options.processes and batches.seconds_left < WORTHWHILE_SECONDS:
            return False
        if not all(one.trial for one in (*self._result.functions, *self._result.inputs)):
            tell = log.warning if self._options.processes else log.info
            tell(
                "your code runs on one core, because it is not fixed by the seed: %s", OWN_GENERATOR
            )
            self._count = 0
        elif not self._options.processes and (doubt := self._watch.doubt()):
            log.info("your code runs on one core, because %s; --processes would use all", doubt)
            self._count = 0
        return self._count > 0

    def lanes(self, backend: Backend) -> list[Lane]:
        self._lanes = self._lanes or self._start(backend)
        self._count = len(self._lanes)
        return self._lanes

    def give_up(self) -> None:
        """After a lane has failed. If users' code is at fault, it will fail here again."""
        from loky import BrokenProcessPool

        if isinstance(failure := self._failure, Unfit):
            tell = log.warning if self._options.processes else log.info
            tell("your code goes on in this process alone, because %s", failure)
        elif isinstance(failure, BrokenProcessPool):
            log.warning(
                "a helper process has died or been killed, most often for want of memory, so the "
                "run goes on in this process alone; fewer --threads need less memory"
            )
        elif failure:
            lines = reason(failure).splitlines()
            log.info("a helper process stopped at this, so its work is done here: %s", lines[-1])
        self.close()

    def close(self) -> None:
        self._count = 0
        if pool := self._pool:
            self._pool = None
            pool.shutdown(kill_workers=True)
        self._undoing.close()

    def _start(self, backend: Backend) -> list[Lane]:
        from loky import ProcessPoolExecutor

        result, is_watched = self._result, not self._options.processes
        try:
            parcel = Parcel.of(self._functions, result.functions) if self._functions else None
            hardware = self._hardware_beside(backend)
            job = Job(
                "helper", result.config, replace(result.plan, supply=None), hardware, parcel, False
            )
            pickled, trial = pickled_code(job), pickle.dumps(supply_for(result.plan, Span(0, 0, 0)))
        except InputError as error:
            log.warning("your code runs on one core, because %s", error)
            return []
        # The helpers inherit this thread's mask, so a Ctrl-C cannot find one unprepared.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            cores = self._options.hardware.threads or usable_cores()
            threads, undo = limit_threads(max(cores // (self._count + 1), 1))
            self._undoing.callback(undo)
            with environment_for_helpers(threads):
                self._pool = ProcessPoolExecutor(
                    self._count, initializer=settle, initargs=(os.getpid(), self._inheritance)
                )
                started = [self._pool.submit(prepare, pickled, trial) for _ in range(self._count)]
        except Exception as error:  # as in a worker of the user's own pool, which may have no child
            log.info("your code runs on one core, because no process can be started (%s)", error)
            self.close()
            return []
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        who = "the sampling" if result.plan.rare else "your code"
        log.info(
            "%s now runs in %d processes; --no-processes keeps it in one", who, 1 + len(started)
        )
        if backend.name == "cpu":
            self._undoing.callback(backend.use_threads, backend.width)
            backend.use_threads(1)

        def tally(span: Span) -> Tally:
            supply = pickle.dumps(supply_for(result.plan, span))
            try:
                found, said = self._pool.submit(
                    tally_of, pickled, supply, span, is_watched
                ).result()
            except Exception as error:
                self._failure = self._failure or error
                raise
            for text, category, file, line in said:
                warnings.warn_explicit(text, category, file, line, registry=self._given_warnings)
            return found

        def is_ready(future: Future[Any]) -> bool:
            return bool(wait([future], TICK / 4).done)

        return [Lane(tally, 1, is_ready=partial(is_ready, future)) for future in started]

    def _hardware_beside(self, backend: Backend) -> Hardware:
        """The CPU gives a GPU's bits, except in users' code that is on_device."""
        code = users_code(self._functions, self._result.plan.supply)
        if backend.name == "cuda" and any(options_of(own).on_device for own in code):
            return replace(self._options.hardware, backend="cuda")
        is_slow = backend.name == "reference" or not best_library()
        return Hardware("reference" if is_slow else "cpu", 1)
