"""Put the findings of a comparison into words."""

from itertools import groupby

from xarray import Dataset

from gpu_rods._base.errors import Lines
from gpu_rods._observables.comparison.findings import LARGEST_STATED_ERROR, Finding, Verdict
from gpu_rods._observables.comparison.theories import LABELS
from gpu_rods._running.heating import Heating, heating_of

from .predictions import Predictions
from .results import observables_in

_NAMES = LABELS | {
    "conservation": "the conserved totals",
    "number": "the number of rods",
    "exact_mean": "the exact mean",
    "fluctuations": "the linear theory",
    "large_deviations": "the exact law of the rare events",
}
_SINCE_START = ("transfer", "tracer", "tagged")
_MAX_TIMES_LISTED = 4
_LONG_TIME = "large_deviations gives only the limit of long times here, which tests no finite run"


def report(findings: list[Finding], predictions: Predictions, run: Dataset | None = None) -> str:
    lines = []
    width = max((len(finding.variable) for finding in findings), default=0) + 2
    for theory, rows in groupby(findings, lambda finding: finding.theory):
        lines.append(f"{theory}")
        lines.append(
            f"  {'time':<8}{'field':<{width}}{'cells':>7}{'sparse':>8}{'χ²/cell':>10}"
            f"{'max |z|':>9}{'max diff':>10}  verdict"
        )
        lines += [_row(finding, width) for finding in sorted(rows, key=lambda row: row.time)]
        lines.append("")
    lines += _remarks(findings, predictions)
    for observable in observables_in(run, predictions.config) if run is not None else ():
        lines += [
            f"{name} was not tested, since no theory here bounds it"
            for name in observable.unjudged
            if run is not None and name in run
        ]
        if not observable.theories:
            name = next(
                (k for k in observable.long_names if run is not None and k in run.data_vars), ""
            )
            lines.append(f"{name} was not tested, since no theory predicts it")
    heating = heating_of(predictions.config)
    if heating and not heating.matters:
        lines.append(str(heating))
    sentences = _conclusions(findings, bool(predictions.scales.kicks)) + _heat(heating)
    sentences += _untested(findings, _without_findings(findings, predictions, run))
    return Lines.of(*lines, f"verdict: {' '.join(sentences)}")


def _row(finding: Finding, width: int) -> str:
    score = finding.score
    numbers = [f"{x:.2f}" if x < 1e4 else f"{x:.1e}" for x in (score.chi_square, score.largest_z)]
    chi_square, largest_z = numbers if score.cells else ("-", "-")
    return (
        f"  {finding.time:<8g}{finding.variable:<{width}}{score.cells:>7}{finding.pooled:>8}"
        f"{chi_square:>10}{largest_z:>9}{100 * finding.departure:>8.2f} %  {finding.verdict}"
    )


def _remarks(findings: list[Finding], predictions: Predictions) -> list[str]:
    lines = [f"{name} does not apply: {why}" for name, why in predictions.refusals.items()]
    used = {finding.theory for finding in findings}
    for name in predictions.skipped:
        what = "was skipped in part" if name in used else "was skipped"
        lines.append(
            f"{name} {what}, since it would take more than a few seconds; --slow asks for it"
        )
    exact = predictions.get("exact_mean")
    if exact is not None and exact.attrs["rank_law"] == "normal":
        lines.append(
            "exact_mean took the law of the ranks as normal; the tests allow for its error of up "
            f"to {100 * exact.attrs['error']:.2g} % of the peak density"
        )
    if "large_deviations" in used and (tails := predictions.get("large_deviations")) is not None:
        lines += [_LONG_TIME] * (tails.attrs["law"] != "exact")
    if predictions.scales.has_rare_fast_rods(predictions.config.realizations):
        lines.append(
            "rare fast rods make the scatter of momentum and energy unreliable, so their error "
            "bars were widened; more realizations would tell more"
        )
    return lines


def _conclusions(findings: list[Finding], has_kicks: bool) -> list[str]:
    def theories(*verdicts: Verdict) -> list[str]:
        return list(dict.fromkeys(f.theory for f in findings if f.verdict in verdicts))

    if wrong := theories(Verdict.DISAGREES):
        return [
            f"the run DISAGREES with {_listed(wrong)}, by more than chance or finite size "
            "explains. Please report this as a bug, with the config and `gpu-rods check`."
        ]
    departing = {f.theory for f in findings if not f.score.agrees}
    agreeing = [name for name in theories(Verdict.AGREES) if name not in departing]
    agreeing.sort(key=lambda name: name == "conservation")
    if not agreeing:
        return ["not tested: no theory here could have shown an error."]
    if has_kicks:  # which change the other totals
        agreeing = ["number" if name == "conservation" else name for name in agreeing]
    sentences = [f"the run agrees with {_listed(agreeing)}."]
    for theory in (name for name in theories(Verdict.AGREES) if name in departing):
        own = [f for f in findings if f.theory == theory]
        others = {f.variable for f in own if not f.score.agrees}
        names = {
            f.variable: 0 for f in own if f.verdict == Verdict.AGREES and f.variable not in others
        }
        if names and Verdict.FINITE_SIZE not in (f.verdict for f in own):
            sentences.append(f"In {', '.join(names)} it also agrees with {_listed([theory])}.")
    if finite := theories(Verdict.FINITE_SIZE):
        why = (
            "since the exact mean has it too" if "exact_mean" in agreeing else "judging by its size"
        )
        sentences.append(f"Its departure from {_listed(finite)} is a finite-size effect, {why}.")
    if theories(Verdict.DEPARTS):
        sentences.append(
            "Its fluctuations are measured finely enough to depart from the linear theory, "
            "by no more than its finite size explains."
        )
    best: dict[str, float] = {}
    for finding in findings:
        name = finding.variable
        best[name] = min(
            best.get(name, 1), 1 if finding.verdict == Verdict.NOT_TESTED else finding.caught_error
        )
    shown = [
        f"{100 * best[name]:.2g} % in {name}"
        for name in ("density", "energy")
        if best.get(name, 1) < LARGEST_STATED_ERROR
    ]
    if shown:
        sentences.append(f"An error of {' or '.join(shown)} would have shown.")
    return sentences


def _heat(heating: Heating | None) -> list[str]:
    return [f"But {heating}."] if heating and heating.matters else []


def _without_findings(
    findings: list[Finding], predictions: Predictions, run: Dataset | None
) -> list[str]:
    """The variables of the observables whose theories were all refused or skipped."""
    if run is None:
        return []
    judged = {finding.variable.split()[0] for finding in findings}
    names: list[str] = []
    for observable in observables_in(run, predictions.config):
        own = [name for name in observable.long_names if name in run.data_vars]
        if not judged & {*own, observable.key}:
            names += own
    return names


def _untested(findings: list[Finding], absent: list[str]) -> list[str]:
    times: dict[str, dict[float, bool]] = {}
    for finding in findings:
        own = times.setdefault(finding.variable, {})
        own[finding.time] = own.get(finding.time, False) or finding.verdict != Verdict.NOT_TESTED
    never = [name for name, own in times.items() if not any(own.values())]
    sentences = [f"These were not tested: {', '.join(never + absent)}."] if never + absent else []
    in_part: dict[tuple[float, ...], list[str]] = {}
    for name, own in times.items():
        # Transfers and displacements are 0 at the start, and there is nothing to test.
        gaps = tuple(t for t, is_tested in sorted(own.items()) if not is_tested)
        if gaps and name not in never and (gaps != (0,) or not name.startswith(_SINCE_START)):
            in_part.setdefault(gaps, []).append(name)
    for gaps, names in in_part.items():
        when = ", ".join(f"{time:g}" for time in gaps)
        when = f"t = {when}" if len(gaps) <= _MAX_TIMES_LISTED else f"{len(gaps)} of the times"
        sentences.append(f"At {when}, these were not tested: {', '.join(names)}.")
    return sentences


def _listed(theories: list[str]) -> str:
    *others, last = (_NAMES.get(name, name) for name in theories)
    return f"{', '.join(others)} and {last}" if others else last
