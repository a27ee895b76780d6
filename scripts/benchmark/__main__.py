"""Run sections of the benchmark. Each prints a Markdown table."""

import argparse
import logging
import os
import platform
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from . import (
    commands,
    earlier,
    engine,
    gpu_model,
    host_share,
    inputs,
    rare,
    states,
    sweeps,
    unequal,
    verdicts,
)

SECTIONS = {
    "check": commands.check,
    "workloads": engine.workloads,
    "research": engine.research,
    "numba": engine.numba,
    "functions": engine.functions,
    "cores": inputs.cores,
    "rod-counts": sweeps.rod_counts,
    "points": sweeps.points,
    "hard-cases": engine.hard_cases,
    "options": engine.options,
    "states": states.states,
    "given": inputs.given,
    "gibbs": inputs.gibbs,
    "users-code": inputs.users_code,
    "kicks": states.kicks,
    "rare": rare.rare,
    "lengths": unequal.lengths,
    "collisions": unequal.collisions,
    "scaling": unequal.scaling,
    "host-share": host_share.host_share,
    "trap-error": states.trap_error,
    "scale": commands.scale,
    "correlations": commands.correlations,
    "startup": commands.startup,
    "theory": commands.theory,
    "long-runs": commands.long_runs,
    "verdicts": verdicts.verdicts,
    "gpu-model": gpu_model.estimate,
}
# Those of docs/performance.md.
MANUAL = (
    "workloads research numba kicks options states gibbs given functions users-code cores lengths "
    "collisions scaling rare correlations scale"
)


def processor() -> str:
    facts = Path("/proc/cpuinfo")
    lines = facts.read_text().splitlines() if facts.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()


parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
parser.add_argument(
    "sections",
    nargs="*",
    help=f"of {', '.join(SECTIONS)}; `all` leaves out the last two, and `manual` takes those of "
    "the manual. Default: workloads research",
)
parser.add_argument(
    "--against",
    metavar="COMMIT",
    help="time the workloads, or those named in place of sections, beside an earlier commit",
)
arguments = parser.parse_args()
wanted = [] if arguments.against else arguments.sections or ["workloads", "research"]
wanted = [name for word in wanted for name in (MANUAL.split() if word == "manual" else [word])]
if unknown := set(wanted) - {*SECTIONS, "all"}:
    parser.error(f"there is no section {unknown.pop()}")
logging.getLogger("gpu_rods").setLevel(logging.ERROR)
print(f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}")
for name, section in SECTIONS.items():
    if name in wanted or ("all" in wanted and name not in ("verdicts", "gpu-model")):
        print(f"\n## {name}\n", flush=True)
        section()
if arguments.against:
    earlier.beside(arguments.against, arguments.sections)
