"""Put the findings of a comparison into words."""

from itertools import groupby

from .compare import Finding, Verdict
from .predictions import LABELS, Predictions

_NAMES = LABELS | {"exact_mean": "the exact mean", "fluctuations": "the linear theory"}


def report(findings: list[Finding], predictions: Predictions) -> str:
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
    lines += [f"{name} does not apply: {why}" for name, why in predictions.refusals.items()]
    return "\n".join([*lines, f"verdict: {' '.join(_conclusions(findings))}"])


def _row(finding: Finding, width: int) -> str:
    score = finding.score
    numbers = [f"{x:.2f}" if x < 1e4 else f"{x:.1e}" for x in (score.chi_square, score.largest_z)]
    chi_square, largest_z = numbers if score.cells else ("-", "-")
    return (
        f"  {finding.time:<8g}{finding.variable:<{width}}{score.cells:>7}{finding.pooled:>8}"
        f"{chi_square:>10}{largest_z:>9}{100 * finding.departure:>8.2f} %"
        f"  {finding.verdict if score.cells else 'nothing to test'}"
    )


def _conclusions(findings: list[Finding]) -> list[str]:
    def theories(*verdicts: Verdict) -> list[str]:
        return list(dict.fromkeys(f.theory for f in findings if f.verdict in verdicts))

    def listed(names: list[str]) -> str:
        *others, last = (_NAMES[name] for name in names)
        return f"{', '.join(others)} and {last}" if others else last

    if not findings:
        return ["no theory applies to this run."]
    if wrong := theories(Verdict.DISAGREES):
        return [
            f"the run DISAGREES with {listed(wrong)}, by more than chance or finite size "
            "explains. Please report this as a bug, with the config and `gpu-rods check`."
        ]
    departing = theories(Verdict.FINITE_SIZE, Verdict.DEPARTS)
    agreeing = [name for name in theories(Verdict.AGREES) if name not in departing]
    sentences = [f"the run agrees with {listed(agreeing)}." if agreeing else "no sign of an error."]
    if finite := theories(Verdict.FINITE_SIZE):
        why = (
            "since the exact mean has it too" if "exact_mean" in agreeing else "judging by its size"
        )
        sentences.append(f"Its departure from {listed(finite)} is a finite-size effect, {why}.")
    if theories(Verdict.DEPARTS):
        sentences.append(
            "Its fluctuations are measured finely enough to depart from the linear theory, "
            "which holds to leading order in the number of rods."
        )
    return sentences
