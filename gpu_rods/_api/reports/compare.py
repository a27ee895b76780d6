"""Judge a run against each theory that applies."""

from xarray import Dataset

from gpu_rods._base.errors import InputError
from gpu_rods._observables import observables_of
from gpu_rods._observables.comparison.findings import Finding

from .predictions import Predictions

MIN_REALIZATIONS = 5
_ORDER = ("conservation", "exact_mean", "navier_stokes", "euler", "fluctuations")


def compare(run: Dataset, predictions: Predictions) -> list[Finding]:
    if (count := run.attrs["realizations"]) < MIN_REALIZATIONS:
        raise InputError(
            f"the run has {count} realizations, too few for error bars; "
            f"run at least {MIN_REALIZATIONS}"
        )
    observables = observables_of(predictions.config)
    for observable in observables:  # the theories that can show the most get their time first
        for name in observable.theories[:1]:
            predictions.get(name)
    findings = [
        found for observable in observables for found in observable.findings(run, predictions)
    ]
    return sorted(
        findings, key=lambda f: _ORDER.index(f.theory) if f.theory in _ORDER else len(_ORDER)
    )
