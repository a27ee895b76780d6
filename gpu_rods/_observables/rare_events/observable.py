"""The generating function of Q, its probabilities, and the fields that make the rare event."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_rods._base.arrays import Array, Floats
from gpu_rods._base.sums.moments import Estimate
from gpu_rods._base.variables import FIELDS as FIELD_NAMES
from gpu_rods._base.variables import Variable, Variables, coordinates
from gpu_rods._model.input import Setup
from gpu_rods._model.input.setup import kick_functions

from ..base import Observable, Panel
from ..probes import Requests, Sums
from ..tagged.observable import Tagged, TaggedSection
from ..tracers.observable import Tracers
from ..tracers.section import TracersSection
from ..transfer.observable import Transfer, TransferSection
from .section import RareEventsSection
from .sums import BIASES, CELLS, FIELDS, PILOT, WIDTHS, Rows, Scales, field_units, replicas_in
from .trust import is_sound, notes

if TYPE_CHECKING:
    from xarray import Dataset

    from ..comparison.findings import Finding
    from ..comparison.theories import Theories


class RareEvents(Observable):
    key, section, theories = "rare_events", RareEventsSection, ("large_deviations",)
    unjudged = tuple(f"tilted_{name}" for name in FIELD_NAMES)
    long_names = {
        "bias": "bias λ",
        "rare_value": "centre of the cell of Q",
        "log_generating_function": "logarithm of ⟨exp(λQ)⟩",
        "tilted_mean": "mean of Q under the weight exp(λQ)",
        **{f"tilted_{k}": f"{k} field under the weight exp(λQ)" for k in FIELD_NAMES},
        "log_probability": "logarithm of the probability of the cell of Q",
        "effective_sample_size": "effective number of replicas at each bias",
        "histogram_effective_sample_size": "effective number of replicas in each cell of Q",
    }

    def validate(self, config: Setup) -> None:
        wanted = self.wanted(config)
        if config.initial:
            raise ValueError(
                "rare_events: a rare state is found by small steps within a known law, which "
                "`initial` does not give; describe the gas by regions"
            )
        if names := kick_functions(config):
            raise ValueError(
                f"rare_events: the kick {names[0]!r} is your own function, whose random numbers "
                "cannot be steered towards a rare event; describe it by a profile"
            )
        if not config.times[-1] and not wanted.function:
            raise ValueError("rare_events: Q is 0 at t = 0; add a later time to times")
        if not wanted.function:
            _check_as_observable(config, wanted)

    def leans_on_the_mapping(self, config: Setup) -> str:
        return "its walkers are the free points of equal rods"

    def request(self, config: Setup, requests: Requests) -> None:
        wanted, advice = self.wanted(config), "use fewer times or rare_events.bias, or wider cells"
        biases, fields = len(wanted.biases), 3 * len(config.times) * config.cells.count
        requests.host_sums(BIASES, (biases, 3), advice, WIDTHS)
        requests.host_sums(CELLS, (wanted.cell_count, 2), advice, WIDTHS)
        requests.host_sums(FIELDS, (biases, 1 + fields), advice, WIDTHS)

    def estimate(self, config: Setup, sums: Sums) -> Variables:
        wanted, scales = self.wanted(config), self._scales(config, sums)
        variables: Variables = {}
        if wanted.bias:
            rows = _rows(sums, BIASES)
            trusted = is_sound(rows) & (scales.bias_limits == 0)
            variables |= coordinates(bias=wanted.bias)
            # At λ = 0 the answer is 0, and needs no estimate.
            is_biased = np.array(wanted.bias) != 0
            found: Any = (np.where(is_biased, a, 0) for a in rows.log_weight(scales.of_biases))
            variables |= _where(trusted, found).variables("log_generating_function", "bias")
            mean = _where(trusted, (part[:, 2] for part in rows.ratios()))
            variables |= mean.times(2.0**scales.of_value).variables("tilted_mean", "bias")
            variables |= _tilted_fields(config, sums, trusted)
            variables["effective_sample_size"] = Variable(("bias",), rows.effective())
        if wanted.histogram:
            rows = _rows(sums, CELLS)
            variables |= coordinates(rare_value=wanted.histogram.centres)
            found = _where(is_sound(rows), rows.log_weight(scales.of_cells))
            variables |= found.variables("log_probability", "rare_value")
            effective = Variable(("rare_value",), rows.effective())
            variables["histogram_effective_sample_size"] = effective
        return variables

    def doubts(self, config: Setup, sums: Sums) -> Iterator[str]:
        wanted, scales = self.wanted(config), self._scales(config, sums)
        if wanted.bias:
            rows, name = _rows(sums, BIASES), "log_generating_function"
            is_nan = ~is_sound(rows) | (scales.bias_limits > 0)
            yield from notes(name, "λ", np.array(wanted.bias), rows, scales.bias_limits, is_nan)
        if wanted.histogram:
            rows = _rows(sums, CELLS)
            is_nan, is_met = ~is_sound(rows), rows.effective() > 2
            low, high = np.cumsum(is_met) == 0, np.cumsum(is_met[::-1])[::-1] == 0
            limits = np.select(
                [low & high, low, high], [scales.side_limits.max(), *scales.side_limits]
            )
            limits *= rows.replicas > 2
            yield from notes("log_probability", "Q", wanted.histogram.centres, rows, limits, is_nan)

    def panels(self, config: Setup) -> list[Panel]:
        from .figure import rare_events

        return [Panel("rare_events", 3.0, rare_events)]

    def findings(self, run: "Dataset", theories: "Theories") -> Iterable["Finding"]:
        from .checks import findings

        return findings(run, theories)

    def _scales(self, config: Setup, sums: Sums) -> Scales:
        if PILOT in sums.pilots:
            return Scales.of(sums.pilots[PILOT])
        wanted = self.wanted(config)  # the run was stopped before its pilot had ended
        biases, cells, sides = (
            np.zeros(n, int) for n in (len(wanted.biases), wanted.cell_count, 2)
        )
        return Scales(biases, cells, 0, biases, sides)


def _check_as_observable(config: Setup, wanted: Any) -> None:
    """A built-in Q has the rules of the observable that measures it."""
    observable: Observable
    section: Any
    if wanted.of == "transfer":
        observable, section = (
            Transfer(),
            TransferSection.model_construct(positions=(wanted.position,)),
        )
    elif wanted.of == "tagged":
        observable, section = Tagged(), TaggedSection.model_construct(ranks=(wanted.rank,))
    else:
        keys: Any = {"velocities": [wanted.velocity], "position": wanted.position}
        observable, section = Tracers(), TracersSection.model_construct(**keys)
    try:
        observable.validate(config.model_copy(update={observable.key: section}))
    except ValueError as error:
        place, problem = str(error).split(":", 1)
        key = {"transfer": "position", "tagged": "rank", "tracer": "position"}[wanted.of]
        for theirs, ours in (("[tracers]", "[rare_events]"), ('ranks = "all"', "another rank")):
            problem = problem.replace(theirs, ours)
        raise ValueError(f"rare_events.{key if '.' in place else 'of'}:{problem}") from None


def _rows(sums: Sums, name: str) -> Rows:
    return Rows(sums.words(name), sum(len(replicas_in(span)) for span in sums.tally.spans))


def _where(trusted: Array, parts: Iterable[Floats]) -> Estimate:
    return Estimate(*(np.where(trusted, part, np.nan) for part in parts))


def _tilted_fields(config: Setup, sums: Sums, trusted: Array) -> Variables:
    shape = (len(trusted), len(config.times), config.cells.count, 3)
    ratios = _where(trusted[:, None], _rows(sums, FIELDS).ratios())
    mean, error = Estimate(*(part[:, 1:].reshape(shape) for part in ratios)).times(
        field_units(sums.requests.bounds.speed) / config.cells.width
    )
    variables: Variables = {}
    for k, name in enumerate(FIELD_NAMES):
        variables |= Estimate(mean[..., k], error[..., k]).variables(
            f"tilted_{name}", "bias time x"
        )
    return variables
