"""The probes and reductions that a run's observables have asked for.

kernels/physics/probes.h and the reference backend say what each probe computes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpu_rods._base.arrays import Floats, Integers
from gpu_rods._base.c_structs import constants
from gpu_rods._base.memory import require_memory
from gpu_rods._base.sums.floats import WIDTHS
from gpu_rods._base.sums.tally import Section
from gpu_rods._base.variables import CHARGES
from gpu_rods._model.input import Setup
from gpu_rods._model.input.dynamics import is_ordered, streams_freely
from gpu_rods._model.input.setup import component_names, extent
from gpu_rods._model.input.types import Cells

from .bounds import Bounds, ChargeScales, charges_at
from .products import Products
from .reductions import Histogram, Powers
from .values import Values

WAVE_SCALE = 2.0**26
_MAX_WAVE_POWER = 256  # its error is then 3e-8, the size of the rounding
# A displacement in a box is recorded to about this many bits of the box's length.
_BOX_BITS = 40
# And what a tagged rod yields, to this many bits of the most that it can be.
TAGGED_BITS = 46
# The most bits of a sum over the rods: for the kernels' products, and for a batch of 16 powers.
_PRODUCT_BITS, _POWER_BITS = 50, 58
_NOTABLE_SHARE_OF_A_CELL = 0.01


class Bins(NamedTuple):
    edges: Floats  # sorted, in the plan's lengths
    slot: int
    by_velocity: bool
    counts_passages: bool


@dataclass
class Requests:
    setup: Setup
    bounds: Bounds
    slots: int = field(default_factory=lambda: constants()["HEADER_SLOTS"])
    bins: list[Bins] = field(default_factory=list)
    tracer_starts: list[tuple[float, int]] = field(default_factory=list)
    tracers: list[tuple[float, int, int]] = field(default_factory=list)
    waves: list[tuple[float, int, bool, int]] = field(default_factory=list)
    cell_probes: list[tuple[int, int]] = field(default_factory=list)
    tagged: list[tuple[int, int]] = field(default_factory=list)
    all_tagged_slot: int = 0
    wants_states: bool = False
    wants_unkicked: bool = False
    reductions: dict[str, Powers | Histogram | Products] = field(default_factory=dict)
    host_sections: list[Section] = field(default_factory=list)
    host_forms: dict[str, Any] = field(
        default_factory=dict
    )  # what each of users' functions returns
    forms_on_device: set[str] = field(default_factory=set)
    # Where the rods' own charges are too coarse, the probes `between` and `passed` round anew.
    may_refine: bool = True
    fine_scales: dict[str, ChargeScales] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)  # for the user

    # Probes

    def charges_between(self, edges: ArrayLike, charges: Sequence[int] = (0, 1, 2)) -> Values:
        """The number, momentum and energy between increasing edges: (charge, interval)."""
        scaled = self._scaled(edges)
        # An edge that is also that of a cell should be so exactly, which is much quicker.
        scaled = np.where(np.abs(scaled - np.rint(scaled)) < 1e-9, np.rint(scaled), scaled)
        slots = self._bins(scaled, 3, by_velocity=False, counts_passages=False)[:, 1:-1]
        bits = _PRODUCT_BITS - (self.bounds.rods + 1).bit_length()
        units, steps = self._refined("between", self.bounds.scales_for(bits, bits), charges)
        values = Values.of(slots, np.c_[units], np.c_[steps])[list(charges)]
        return replace(values, is_fine="between" in self.fine_scales)

    def charges_in_cells(self, by_component: bool) -> Values:
        """In the cells of the fields: (component, cell, charge). The whole gas may be one."""
        components = max(len(component_names(self.setup)) * by_component, 1)
        shape = (components, self.setup.cells.count + 2, 3)
        require_memory({"use wider cells": 64 * math.prod(shape)})
        if components not in dict(self.cell_probes):
            self.cell_probes.append((components, self._take(math.prod(shape))))
        slots = dict(self.cell_probes)[components] + np.arange(math.prod(shape)).reshape(shape)
        return Values.of(slots[:, 1:-1], self.bounds.scales.units, self._charge_steps)

    def charges_passed(self, points: Sequence[float]) -> Values:
        """What has passed each point to the right since t = 0: (point, charge)."""
        slots = self._passages(points, 3, by_velocity=False)
        rods = self.bounds.rods + 1
        bits = (
            _POWER_BITS - (rods * each).bit_length()
            for each in self._passages_each(self.bounds.laps)
        )
        units, steps = self._refined("passed", self.bounds.scales_for(*bits), (0, 1, 2))
        return Values.of(slots, units, steps, since_start=True)

    def numbers_passed(self, points: Sequence[float]) -> Values:
        """The same for the number in each of `velocity_cells`: (point, velocity cell)."""
        slots = self._passages(points, self._velocity_cells, by_velocity=True)
        return Values.of(slots, 1, 1, since_start=True)

    def tracer_displacements(self, start: float, velocities: Sequence[float]) -> Values:
        """How far a point has moved that jumps over each rod it meets: (velocity).

        Where no wall reflects it, this leaves out the free travel v t.
        """
        self.tracer_starts.append(
            (float(self._scaled(start)), self._take(constants()["TRACER_START_SLOTS"]))
        )
        slots = self._take(len(velocities)) + np.arange(len(velocities))
        tracer_start = len(self.tracer_starts) - 1
        self.tracers += [
            (v, tracer_start, slot) for v, slot in zip(velocities, slots.tolist(), strict=True)
        ]
        jump, scale = self.tracer_units
        unit = self.setup.cells.width / scale if scale else self.setup.rod_length
        return Values.of(slots, unit, max(jump, 1), since_start=True)

    def fourier_sums(self, modes: Sequence[int], by_velocity: bool) -> Values:
        """Σ exp(−2πi mode x / L) on a ring: (mode, velocity cell or 1, real or imaginary)."""
        columns = self._velocity_cells if by_velocity else 1
        start, stop = extent(self.setup)
        length, firsts = (stop - start) / self.setup.cells.width, []
        base, power = 0, 0
        for mode in modes:
            firsts.append(self._take(2 + 2 * columns) + 2)  # two spare ones take the rods outside
            follows = mode == base * (power + 1) and 0 < power < _MAX_WAVE_POWER
            base, power = (base, power + 1) if follows else (mode, 1)
            self.waves.append((mode / length, firsts[-1], by_velocity, power))
        slots = np.add.outer(firsts, np.arange(2 * columns).reshape(-1, 2))
        return Values.of(slots, 1 / WAVE_SCALE, WAVE_SCALE)

    def tagged_rods(self, ranks: Sequence[int] | None) -> Values:
        """For the rod of each starting rank, or with None as a mean over all: (rod, quantity).

        The quantities are x(t) − x(0) and its square, in units of `reaches` and their squares;
        v(t) v(0); and 1 if there is a rod.
        """
        size = constants()["TAGGED_SLOTS"]
        if ranks is None:
            firsts = [self._take(size)]
            self.all_tagged_slot = firsts[0]
        else:
            firsts = [self._take(size) for _ in ranks]
            self.tagged += zip(ranks, firsts, strict=True)
        unit = 2.0**-TAGGED_BITS
        units = [unit, unit, unit * self.top_square_speed, 1]
        return Values.of(np.add.outer(firsts, np.arange(size)), units, 1 / unit)

    def states(self) -> None:
        """Every centre and velocity, for code that runs on the host."""
        self.wants_states = True

    # Reductions. `advice` tells a user who runs out of memory how to need less.

    def powers(self, name: str, values: Values, order: int, advice: str) -> None:
        """For cumulants up to half the `order`, which is 2, 4 or 8."""
        self._keep(Powers(name, values, order, advice))

    def histogram(self, name: str, values: Values, spread: float, advice: str) -> None:
        """Of whole numbers that stay within `spread` / 2 of their mean."""
        self._keep(Histogram(name, values, 1 << math.ceil(spread).bit_length(), advice))

    def histogram_in_cells(
        self, name: str, values: Values, cells: Cells, shift: Floats, rounding: Floats, advice: str
    ) -> None:
        """Of the values plus a `shift` that is known beforehand, shaped (time, ...).

        Their sum is exact up to `rounding`.
        """
        self._keep(Histogram(name, values, cells.count + 2, advice, cells, shift, rounding))
        if np.max(rounding) > _NOTABLE_SHARE_OF_A_CELL * cells.width:
            self.cautions.append(
                f"{name}: the values are rounded by up to {np.max(rounding):.1g}, which blurs "
                f"cells of width {cells.width:g}; widen them"
            )

    def products(self, name: str, values: Values, origins: Sequence[float], advice: str) -> None:
        """Covariances within each block of (block, site, part), at one time and with each origin.

        A site has one part, or two if it is complex.
        """
        rows = tuple(self.setup.times.index(origin) for origin in origins)
        self._keep(Products(name, values, len(self.setup.times), rows, advice))

    def host_sums(
        self, name: str, shape: tuple[int, ...], advice: str, widths: tuple[int, ...] = WIDTHS
    ) -> None:
        """Room for sums that the host makes. By default, the exact ones of floats."""
        self.host_sections.append(Section(name, shape, widths, advice))

    # For the plan

    @property
    def tracer_units(self) -> tuple[int, float]:
        """One rod length, and in a box one cell width, in counts of a displacement."""
        a, (start, stop) = self.setup.rod_length, extent(self.setup)
        if self.setup.boundary != "box":
            return 1, 0.0
        scale = 2**_BOX_BITS / (stop - start)
        jump = round(a * scale)
        return jump, (jump / a if jump else scale) * self.setup.cells.width

    @property
    def reaches(self) -> Floats:
        """For each time, a length that no rod has moved further than, rounding included."""
        setup, (start, stop) = self.setup, extent(self.setup)
        reach = self.bounds.speed * np.array(setup.times) + self.bounds.jumps
        reach = np.minimum(reach, self.bounds.reach)
        reach = np.minimum(reach, stop - start) if setup.boundary == "box" else reach
        size = max(abs(start), abs(stop), abs(setup.cells.start))
        return np.ldexp(1.0, np.frexp(1.001 * reach + 2.0**-40 * size)[1])

    @property
    def top_square_speed(self) -> float:
        return math.ldexp(
            1, max(math.frexp(1.001 * self.bounds.speed * self.bounds.speed)[1], -400)
        )

    @property
    def has_tagged_rods(self) -> bool:
        return bool(self.tagged or self.all_tagged_slot)

    @property
    def counts_passages(self) -> bool:
        return any(bins.counts_passages for bins in self.bins)

    def largest_value(self, laps: int) -> int:
        """`laps` bounds how often a free point crosses the box or ring."""
        rods, rounds = self.bounds.rods, 2 * laps + 2
        each = self._passages_each(laps) if self.counts_passages else (1 + self.wants_unkicked,)
        largest = max(
            (rods + 1) * 2**self.bounds.charge_bits * max(each), self.has_tagged_rods << TAGGED_BITS
        )
        for probe, scales in self.fine_scales.items():
            counts = np.multiply(scales, self.bounds.charges or charges_at(self.bounds.speed))
            counts *= self._passages_each(self.bounds.laps) if probe == "passed" else 1
            largest = max(largest, (rods + 1) * math.ceil(counts.max()))
        in_a_box = self.setup.boundary == "box"
        return max(
            largest, (2 ** (_BOX_BITS + 2) if in_a_box else rods * rounds) if self.tracers else 0
        )

    def _passages_each(self, laps: int) -> tuple[int, int]:
        """How many times its largest momentum, and energy, one rod can carry past a point."""
        # A rod that is kicked to and fro may carry more each way than it brings back.
        returns = 1 + math.ceil(4 * self.bounds.kicks / (self.bounds.speed or 1))
        rounds = 2 * laps + 2
        return rounds * returns, (4 if self.setup.boundary == "box" else rounds) * returns

    def _refined(
        self, probe: str, finest: ChargeScales, charges: Sequence[int]
    ) -> tuple[list[float], list[float]]:
        """The units and steps of a probe's three charges."""
        bounds, scales, steps = self.bounds, self.bounds.scales, self._charge_steps
        # Unequal rods are rounded anew at each kick and collision, and those errors would add up.
        must = probe == "passed" and is_ordered(self.setup) and not streams_freely(self.setup)
        helps = finest != scales and set(bounds.too_coarse(scales)) & set(charges)
        if must or (self.may_refine and helps):
            self.fine_scales[probe] = scales = finest
            steps = [1, *np.multiply(scales, charges_at(bounds.likely_speed))]
        for k in (k for k in bounds.too_coarse(scales) if k in charges):
            self.cautions.append(
                f"speeds of up to {bounds.speed:.3g} are possible, so each rod's {CHARGES[k]} is "
                f"rounded to steps of {scales.units[k]:.1g}. That adds up to "
                f"{scales.units[k] ** 2 / 4:.1g} for each rod to its variances and correlations. "
                "A function of your own measures them without rounding"
            )
        return scales.units, steps

    @property
    def _velocity_cells(self) -> int:
        return self.setup.velocity_cells.count if self.setup.velocity_cells else 0

    @property
    def _charge_steps(self) -> list[float]:
        return [1, 2**self.bounds.charge_bits, 2**self.bounds.charge_bits]

    def _scaled(self, x: ArrayLike) -> Floats:
        return (np.asarray(x, float) - self.setup.cells.start) / self.setup.cells.width

    def _take(self, count: int) -> int:
        self.slots += count
        return self.slots - count

    def _bins(
        self, edges: Floats, channels: int, by_velocity: bool, counts_passages: bool
    ) -> Integers:
        size = channels * (len(edges) + 1)
        require_memory({"use fewer points, or wider cells": 64 * size})
        self.bins.append(Bins(edges, self._take(size), by_velocity, counts_passages))
        return self.bins[-1].slot + np.arange(size).reshape(channels, -1)

    def _passages(self, points: Sequence[float], channels: int, by_velocity: bool) -> Integers:
        order = np.argsort(scaled := self._scaled(points))
        slots = self._bins(scaled[order], channels, by_velocity, counts_passages=True)
        return slots[:, 1 + np.argsort(order)].T

    def _keep(self, reduction: Powers | Histogram | Products) -> None:
        self.reductions[reduction.name] = reduction
        self.wants_unkicked |= reduction.values.less_unkicked
