"""Judge a run against each theory that applies."""

from xarray import Dataset

from .._base.errors import InputError
from ..theory._scales import Scales
from .field_checks import judge_fields, judge_totals
from .findings import Finding
from .predictions import Predictions
from .record_checks import judge, record_checks

LEAST_REALIZATIONS = 5


def compare(run: Dataset, predictions: Predictions) -> list[Finding]:
    if (count := run.attrs["realizations"]) < LEAST_REALIZATIONS:
        raise InputError(
            f"the run has {count} realizations, too few for error bars; "
            f"run at least {LEAST_REALIZATIONS}"
        )
    config, scales = predictions.config, Scales(predictions.config)
    predictions.get("exact_mean")  # the theories that can show the most get their time first
    of_records = []
    has_records = config.transfer or config.tracers or config.correlations
    if has_records and (predicted := predictions.get("fluctuations")) is not None:
        of_records = [
            f for check in record_checks(run, predicted, scales) for f in judge(check, count)
        ]
    return [*judge_totals(run, scales), *judge_fields(run, predictions, scales), *of_records]
