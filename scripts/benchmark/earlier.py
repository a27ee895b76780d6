"""An earlier commit beside this checkout, in paired rounds."""

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from gpu_rods import Config
from gpu_rods._engine.plan import make_plan
from gpu_rods._engine.plan.cost import rod_snapshots

from .timing import CORNERS, HERE, RESEARCH, WORKLOADS, heading, in_turns, ratio, row

ROOT = HERE.parents[1]
_ROD_SNAPSHOTS, _ROUNDS = 8e7, 9
_FUNCTION = "medium, with a trivial function"
_SHARES = {"modes": 1 / 6, "few-rods": 1 / 3, "correlations": 1 / 2, _FUNCTION: 1 / 2}


def beside(commit: str, names: Sequence[str]) -> None:
    paths = CORNERS | {_FUNCTION: WORKLOADS["medium"]} | WORKLOADS | RESEARCH
    heading("workload", f"{commit}, ns", "now, ns", "speed-up")
    with _timer(_built(commit)) as old, _timer(ROOT) as new:
        for name, path in paths.items():
            if names and name.replace(_FUNCTION, "function") not in names:
                continue
            config = Config.load(path)
            work = rod_snapshots(make_plan(config))
            count = round(_ROD_SNAPSHOTS * _SHARES.get(name, 1) / work)
            job = [config.to_dict() | {"realizations": count + 2}, name == _FUNCTION]
            found = in_turns(
                _ROUNDS, {"old": partial(_ask, old, job), "new": partial(_ask, new, job)}
            )
            times = (f"{1e9 * median(one) / (count * work):.3g}" for one in found.values())
            row(name, *times, ratio(*found.values(), spread=True))


def _built(commit: str) -> Path:
    def git(*arguments: str) -> bytes:
        return subprocess.check_output(["git", "-C", ROOT, *arguments])

    name = git("rev-parse", "--verify", f"{commit}^{{commit}}").decode().strip()
    if not (folder := ROOT / "build" / "earlier" / name).exists():
        (partial_folder := folder.with_suffix(".partial")).mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-xC", partial_folder], input=git("archive", name), check=True)
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
        subprocess.run([*install, folder, partial_folder], check=True)
    return folder


def _timer(folder: Path) -> "subprocess.Popen[str]":
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    settings = os.environ | {"PYTHONPATH": str(folder)}
    return subprocess.Popen([sys.executable, "-P", HERE / "timer.py"], env=settings, **pipes)


def _ask(timer: "subprocess.Popen[str]", job: object) -> float:
    assert timer.stdin and timer.stdout
    print(json.dumps(job), file=timer.stdin, flush=True)
    return float(timer.stdout.readline())
