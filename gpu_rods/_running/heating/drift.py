"""Follow the kinetic plus potential energy of a few realizations that the config alone fixes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gpu_rods._base.arrays import Floats
from gpu_rods._base.errors import InputError
from gpu_rods._engine.backends import host_backend
from gpu_rods._engine.backends.library import best_library
from gpu_rods._engine.plan import FIRST_TRIAL, Supply, make_plan
from gpu_rods._engine.plan.frozen import collisions_of
from gpu_rods._model.gas.kicks import Kicks
from gpu_rods._model.gas.sources import sources_of
from gpu_rods._model.input.setup import kick_functions
from gpu_rods._observables.config import Config, gas_alone
from gpu_rods._observables.probes.states import StateRecords
from gpu_rods._observables.states import StatesAlone

from .traps import Stretch, stretches_of

# In kicks of one rod: the work to aim for, and the most. A kick of few rods costs as one of 16.
_USUAL_WORK, _MAX_WORK, _MIN_RODS = 2**24, 2**28, 16
_SLOWNESS_OF_REFERENCE, _MIN_RODS_OF_REFERENCE = 16, 512
_MAX_REALIZATIONS, _MAX_RODS, _WORK_OF_COLLISION = 64, 2e6, 4
_NOTABLE_SHARE = 0.02  # of the kinetic energy


@dataclass(frozen=True)
class Heating:
    """Means over the realizations. The potential counts from its lowest value at any rod."""

    gain: float
    error: float
    total: float  # at the start
    kinetic: float  # the larger of those at the start and the end
    realizations: int
    measured_until: float
    until: float

    @property
    def matters(self) -> bool:
        return abs(self.gain) - 2 * self.error > _NOTABLE_SHARE * self.kinetic

    def __str__(self) -> str:
        share, error = (100 * value / self.total for value in (self.gain, self.error))
        size = f"{share:+.3g}" + (f" ± {error:.1g}" if self.realizations > 1 else "")
        how = f"{self.realizations} trial realization{'s' if self.realizations > 1 else ''}"
        if self.measured_until < self.until:
            how += f", extrapolated from t = {self.measured_until:.3g}"
        found = f"kinetic plus potential energy drifts by {size} % by t = {self.until:.6g} ({how})"
        if not self.matters:
            return f"in the trap that the repeated kicks stand for, {found}"
        return (
            f"the repeated kicks {'heat' if self.gain > 0 else 'cool'} the gas: {found}. The error "
            "bars leave that out. If the kicks stand for a trap, shorten their step and dv alike; "
            "a harmonic one has no such error as [trap]"
        )


def heating_of(config: Config, supply: Supply | None = None) -> Heating | None:
    """None if the config has no trap, too many rods for a quick trial, or states that are gone.

    Also with users' kicks, which may well be meant to change the energy.
    """
    if (config.initial and not supply) or kick_functions(config):
        return None
    rods = math.fsum(source.rods for source in sources_of(config)) if config.kick else 0
    rods = config.initial.mean_rods if config.initial else rods
    if not 0 < rods <= _MAX_RODS or not (stretches := stretches_of(config)):
        return None
    if not best_library():
        rods = _SLOWNESS_OF_REFERENCE * max(rods, _MIN_RODS_OF_REFERENCE)
    kicks, rods = Kicks.of(config), max(rods, _MIN_RODS)
    affordable = int(_MAX_WORK / rods)
    latest = float(kicks.times[affordable]) if affordable < len(kicks) else math.inf
    collisions = _WORK_OF_COLLISION * collisions_of(config, rods)
    latest = min(latest, config.times[-1] * _MAX_WORK / collisions) if collisions else latest
    measured = [one for stretch in stretches if (one := _cut(stretch, latest))]
    if not measured:
        return None
    times = sorted({time for one in measured for time in (one.start, one.stop)})
    work = rods * (len(kicks) + len(times)) + collisions
    count = int(min(max(_USUAL_WORK / work, 1), _MAX_REALIZATIONS))
    alone = gas_alone(config, times).model_copy(update={"seed": 0})
    try:
        backend = host_backend(make_plan(alone, [StatesAlone()], supply=supply))
        states = backend.states(FIRST_TRIAL, FIRST_TRIAL + count, min_width=1)
    except InputError:  # the run will say where it fails in its own realizations
        return None

    kinetic, total = np.array([_energies(config, one, states, times) for one in measured]).swapaxes(
        0, 1
    )
    gains = (total[:, 1] - total[:, 0]).sum(axis=0)
    gains *= _duration(stretches) / _duration(measured)
    if not (size := float(total[0, 0].mean() or kinetic.mean())):
        return None
    error = float(gains.std(ddof=1)) / math.sqrt(count) if count > 1 else 0.0
    # A cloud that swings may be caught at rest, so a share of the total counts as kinetic too.
    usual = max(float(kinetic.mean(axis=-1).max()), size / 4)
    return Heating(float(gains.mean()), error, size, usual, count, times[-1], stretches[-1].stop)


def _cut(stretch: Stretch, latest: float) -> Stretch | None:
    if stretch.stop <= latest:
        return stretch
    steps = math.floor((latest - stretch.start) / stretch.step)
    return replace(stretch, stop=stretch.start + steps * stretch.step) if steps > 0 else None


def _duration(stretches: list[Stretch]) -> float:
    return math.fsum(stretch.stop - stretch.start for stretch in stretches)


def _energies(config: Config, stretch: Stretch, states: StateRecords, times: list[float]) -> Floats:
    """Shaped (kinetic or total, start or stop, realization)."""
    rows = [states.first_row + times.index(time) for time in (stretch.start, stretch.stop)]
    x, v, mass = (np.array([of(row) for row in rows]) for of in (states.x, states.v, states.mass))
    exists = ~np.isnan(x)
    potential = np.zeros(x.shape)
    potential[exists] = sum(trap.potential(x[exists], config) for trap in stretch.traps)
    if trap := config.trap:
        potential[exists] += (trap.frequency * (x[exists] - trap.centre)) ** 2 / 2
    potential[exists] -= potential[exists].min(initial=np.inf)
    kinetic = np.nansum(mass * v * v, axis=-1) / 2
    return np.array([kinetic, kinetic + np.nansum(mass * potential, axis=-1)])
