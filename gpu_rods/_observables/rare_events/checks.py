"""Judge the rare events against their exact law. A long-time limit bounds no finite run."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset

from ..comparison.findings import Finding, Verdict
from ..comparison.scores import score
from ..comparison.theories import Theories

_ACCURACY = 1e-5  # of the theory's numerics
_SIZES = {
    "log_generating_function": "effective_sample_size",
    "tilted_mean": "effective_sample_size",
    "log_probability": "histogram_effective_sample_size",
}


def findings(run: Dataset, theories: Theories) -> Iterator[Finding]:
    predicted = theories.get("large_deviations")
    for name in (name for name in _SIZES if predicted is not None and name in predicted):
        assert predicted is not None
        found, expected = run[name].values, predicted[name].values
        known = np.isfinite(found) & ~np.isnan(expected)
        difference = np.nan_to_num((found - expected)[known], posinf=1e30)
        peak = np.abs(found[known]).max(initial=0)
        errors = np.hypot(run[f"{name}_sem"].values[known], _ACCURACY * (peak or 1))
        # Weights are skewed, so an error bar has fewer degrees of freedom than it seems to.
        freedom = np.clip(run[_SIZES[name]].values[known] / 3, 3, 30)
        scored = score(difference / errors, freedom)
        verdict = Verdict.AGREES if scored.agrees else Verdict.DISAGREES
        if predicted.attrs["law"] != "exact" or not known.any():
            verdict = Verdict.NOT_TESTED
        departure, sensitivity = (
            float(np.abs(a).max(initial=0) / (peak or 1)) for a in (difference, errors)
        )
        place = "large_deviations", name, theories.config.times[-1]
        yield Finding(*place, scored, int((~known).sum()), departure, verdict, sensitivity)
