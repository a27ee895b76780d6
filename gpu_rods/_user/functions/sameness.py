"""Decide whether two sets of functions are the same, so that their sums may be added."""

from collections.abc import Iterable, Iterator

import numpy as np

from gpu_rods._base.errors import log
from gpu_rods._model.gas.kicks import times_of_function
from gpu_rods._model.input import Setup

from .fingerprint import are_comparable, changes, is_rewritten
from .observable import UserFunction
from .trial import Trial

OVERRIDE = "--trust-functions (trust_functions=True)"
# A function may round to float32 inside. If its code is the same, this many tolerances pass.
_LEEWAY_OF_SAME_CODE = 1e3
_MOSTLY = 0.75


def differences(
    new: Iterable[UserFunction], old: Iterable[UserFunction], config: Setup, trust: bool
) -> Iterator[str]:
    """Yield what forbids adding them, and warn of what cannot be told."""
    mine, theirs = ({function.name: function for function in some} for some in (new, old))
    for name in sorted(mine.keys() | theirs.keys()):
        if name not in mine or name not in theirs:
            yield f"the function {name!r} is {'new' if name in mine else 'missing'}"
        elif (form := mine[name].form).shape != (other := theirs[name].form).shape:
            yield f"the function {name!r} has the shape {form.shape}, not {other.shape}"
        elif not form.is_like(other):
            yield f"the function {name!r} has other keys, dims, coords or options"
        elif change := change_of(mine[name], theirs[name], _calls_of(name, config)):
            if trust:
                log.warning("the function %r is trusted to be the same, though %s", name, change)
            else:
                yield (
                    f"the function {name!r} is not the same: {change} (if it does measure the "
                    f"same thing, give {OVERRIDE})"
                )


def _calls_of(name: str, config: Setup) -> int:
    """At how many times the run calls it."""
    if name.startswith("kick "):
        return len(times_of_function(config, name.removeprefix("kick ")))
    return 1 if name == "initial" and config.initial else len(config.times)


def change_of(new: UserFunction, old: UserFunction, times: int) -> str:
    """Empty if they count as the same. `times` is how many the run calls it at."""
    comparable = are_comparable(new.fingerprint, old.fingerprint)
    edits = changes(new.fingerprint, old.fingerprint) if comparable else ""
    if not (new.trial and old.trial and _overlap(new.trial, old.trial)):
        if not comparable:
            log.warning(
                "the function %r has no trial values to compare, and ran under another Python, so "
                "it is taken to be the same; make sure that it is",
                new.name,
            )
        return edits
    pairs = [(new.trial, old.trial)]
    if new.over_time and old.over_time:
        pairs.append((new.over_time, old.over_time))
    for mine, theirs in pairs:
        if values := changed_values(mine, theirs, is_same_code=not edits):
            return f"{values}, and {edits}" if edits else values
    rewritten = comparable and is_rewritten(new.fingerprint, old.fingerprint)
    is_covered = old.form.is_trajectory or max(len(pair[1].values) for pair in pairs) >= times
    doubt = _doubt(old.trial, rewritten, is_covered)
    if new.name.startswith("kick ") and not (doubt or rewritten):
        doubt = "those have not been kicked, and the change may act only on rods that have"
    if edits and doubt:
        log.warning(
            "in the function %r, %s. Its values on the trial realizations are the same, but %s; "
            "make sure that it still measures the same thing",
            new.name,
            edits,
            doubt,
        )
    return ""


def changed_values(new: Trial, old: Trial, is_same_code: bool) -> str:
    """Where one of them had failed, anything goes: that is how a function is mended."""
    if new.values.shape != old.values.shape:
        return "it gives other trial realizations"
    slack = np.maximum(new.tolerances, old.tolerances)
    with np.errstate(all="ignore"):
        is_close = np.abs(new.values - old.values) <= slack * (
            _LEEWAY_OF_SAME_CODE if is_same_code else 1
        )
    moved = ~is_close & np.isfinite(old.values) & np.isfinite(new.values)
    if not moved.any():
        return ""
    found, expected = new.values[moved][0], old.values[moved][0]
    return f"on a trial realization it gives {found:.10g}, not {expected:.10g}"


def _overlap(new: Trial, old: Trial) -> bool:
    if new.values.shape != old.values.shape:
        return False
    return bool((np.isfinite(new.values) & np.isfinite(old.values)).any())


def _doubt(trial: Trial, is_rewritten: bool, covers_all_times: bool) -> str:
    """Why equal trial values prove little."""
    usual = np.nan_to_num(np.sort(trial.values, axis=1)[:, trial.values.shape[1] // 2, None])
    is_mostly_usual = (np.nan_to_num(trial.values) == usual).all(axis=2).mean() >= _MOSTLY
    if is_mostly_usual and (is_rewritten or np.isin(usual, (0, 1)).all()):
        return "most of them are alike, so they prove little"
    return "" if covers_all_times else "they cover only some of the times"
