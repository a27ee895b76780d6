"""Put the findings of a comparison into words."""

from itertools import groupby

from xarray import Dataset

from .._base.errors import Lines
from .._observables.judging.findings import LARGEST_STATED_ERROR, Finding, Verdict
from .._observables.judging.theories import LABELS
from .predictions import Predictions
from .results import observables_in

_NAMES = LABELS | {
    "conservation": "the conserved totals",
    "exact_mean": "the exact mean",
    "fluctuations": "the linear theory",
}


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
    return Lines.of(*lines, f"verdict: {' '.join(_conclusions(findings))}")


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
    if predictions.scales.has_rare_fast_rods(predictions.config.realizations):
        lines.append(
            "rare fast rods make the scatter of momentum and energy unreliable, so their error "
            "bars were widened; more realizations would tell more"
        )
    return lines


def _conclusions(findings: list[Finding]) -> list[str]:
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
    tested = {f.variable for f in findings if f.verdict != Verdict.NOT_TESTED}
    if untested := [name for name in best if name not in tested]:
        sentences.append(f"These were not tested: {', '.join(untested)}.")
    return sentences


def _listed(theories: list[str]) -> str:
    *others, last = (_NAMES.get(name, name) for name in theories)
    return f"{', '.join(others)} and {last}" if others else last
