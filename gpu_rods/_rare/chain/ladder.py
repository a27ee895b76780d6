"""Climb from the plain ensemble to the biases, one rung after the other.

Between two rungs the bias rises a little before each move, and each walker's weight takes the
factor exp(δλ Q). At a rung the walkers are drawn anew by weight. The rungs and moves are fixed
beforehand, so the weights stay unbiased however badly the walkers mix (Del Moral, Doucet and
Jasra, J. R. Stat. Soc. B 68, 411). Bad mixing shows as scatter between the replicas.

Every rung then gives an estimate of every mean. They are joined by giving each value of Q to the
rungs in proportion to how often they meet it. These shares add up to 1, whatever the pilot guessed.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpu_rods._base.arrays import Floats, Integers
from gpu_rods._engine.plan import Plan

from ..arithmetic import Generators, log, log_sum, shares, uniforms
from ..measuring import Meter
from ..outlook import Outlook
from ..replicas import Samples
from .moves import Guide, Population
from .walkers import Ensemble

_STEPS_FOR_A_NUDGE = 4


@dataclass
class Rung:
    bias: float
    log_generating: float  # the pilot's guess
    guide: Guide
    redrawn: float  # rods in one move
    nudged: float
    steps: int = 0

    def move(self, population: Population, bias: float, step: int) -> float:
        if self.is_a_nudge(step):
            return population.nudge(bias, round(self.nudged))
        return population.redraw(bias, self.guide, round(self.redrawn))

    @staticmethod
    def is_a_nudge(step: int) -> bool:
        return step % _STEPS_FOR_A_NUDGE == 1


@dataclass(frozen=True)
class Ladder:
    ensemble: Ensemble
    sides: tuple[list[Rung], list[Rung]]  # to low and to high Q
    walkers: int  # in one replica
    outlook: Outlook

    def __str__(self) -> str:
        rungs = [rung for side in self.sides for rung in side]
        return (
            f"a chain of {len(rungs)} rungs and {sum(rung.steps for rung in rungs):,} moves, "
            f"with {self.walkers} walkers in each replica"
        )

    @property
    def rods_at_once(self) -> int:
        return self.walkers * self.ensemble.size

    def samples(
        self, plan: Plan, meter: Meter, first: int, generators: Generators
    ) -> Iterator[Samples]:
        each, everyone = self.walkers, np.arange(len(generators) * self.walkers)
        plain = drawn(self.ensemble, plan, meter, generators, each, first * each)

        def weighted(population: Population, logs: Floats, guess: float) -> Samples:
            """`logs` are the weights for a mean at the rung whose ln⟨exp(λQ)⟩ is guessed."""
            values = population.values
            logs = logs - guess - log_meetings(self.sides, values) - log(each)
            return Samples(everyone // each, logs, values, population.points())

        yield weighted(plain, np.zeros(len(everyone)), 0.0)
        for rungs in self.sides:
            population, reached, logs = copy_of(plain), 0.0, np.zeros(len(everyone))
            for rung in rungs:
                rise = (rung.bias - reached) / rung.steps
                for step in range(rung.steps):
                    logs = logs + rise * population.values
                    rung.move(population, reached + rise * (step + 1), step)
                yield weighted(population, logs, rung.log_generating)
                chosen, log_mean = resampled(logs.reshape(-1, each), generators)
                population.keep(chosen)
                reached, logs = rung.bias, np.repeat(log_mean, each)


def drawn(
    ensemble: Ensemble, plan: Plan, meter: Meter, generators: Generators, each: int, first: int
) -> Population:
    walkers = ensemble.draw(plan, generators, each)
    values = meter.values(ensemble.points(walkers)[0], first)
    return Population(ensemble, meter, generators, each, first, walkers, values)


def copy_of(population: Population) -> Population:
    copy = Population(**vars(population))
    copy.keep(np.arange(len(copy.values)))
    return copy


def log_meetings(sides: tuple[list[Rung], list[Rung]], values: Floats) -> Floats:
    """How much more often all the rungs together meet these values than the plain ensemble does."""
    rungs = [(0.0, 0.0), *((rung.bias, rung.log_generating) for side in sides for rung in side)]
    biases, guesses = np.array(rungs).T
    return log_sum(values[:, None] * biases - guesses)


def resampled(logs: Floats, generators: Generators) -> tuple[Integers, Floats]:
    """Systematically, within each replica's row. Also the logarithm of its mean weight."""
    (weights, log_total), each = shares(logs), logs.shape[1]
    ends = np.cumsum(weights, axis=1)
    ends = np.minimum(np.floor(ends / ends[:, -1:] * each + uniforms(generators, 1, 1)), each)
    copies = np.diff(ends, axis=1, prepend=0).astype(np.int64)
    return np.repeat(np.arange(logs.size), copies.ravel()), log_total - log(each)
