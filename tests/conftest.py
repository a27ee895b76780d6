import os
import runpy
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from gpu_rods._api.cli import main
from gpu_rods._base.errors import log
from gpu_rods._engine.backends import library, open_backend
from gpu_rods._engine.backends.cuda import device
from gpu_rods._engine.plan import cost
from gpu_rods._running import helpers

from .commands import Done
from .emulation.cupy import EmulatedCupy
from .tiers import engines_for

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

OFFLINE = Path(__file__).parent / "offline"
runpy.run_path(str(OFFLINE / "sitecustomize.py"))
os.environ["PYTHONPATH"] = str(OFFLINE)

# No AWS client may look for real credentials, which would take it to the metadata service.
for key in [key for key in os.environ if key.startswith("AWS_") or key.lower().endswith("_proxy")]:
    del os.environ[key]
os.environ.update(
    OPENBLAS_NUM_THREADS="1",
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
    AWS_CONFIG_FILE=os.devnull,
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
)


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Call the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    handlers, level = log.handlers, log.level

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["gpu-rods", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return Done(stopped.value.code or 0, *capsys.readouterr())

    yield call
    log.handlers = handlers
    log.setLevel(level)


@pytest.fixture(autouse=True)
def no_helpers_by_the_clock(monkeypatch):
    monkeypatch.setattr(helpers, "WORTHWHILE_SECONDS", float("inf"))


@pytest.fixture(autouse=True)
def auto_takes_a_gpu_for_short_jobs(monkeypatch):
    monkeypatch.setattr(cost, "SHORT_SECONDS", 0)


@pytest.fixture
def emulated_gpu(monkeypatch):
    gpu = EmulatedCupy()
    monkeypatch.setattr(device, "import_cupy", lambda: gpu)
    return gpu


@dataclass
class Engine:
    name: str

    def open(self, plan, threads=None):
        return open_backend(plan, self.name, threads, None)


def pytest_generate_tests(metafunc):
    if "engine" in metafunc.fixturenames:
        metafunc.parametrize("engine", engines_for(metafunc.definition), indirect=True)


@pytest.fixture
def engine(request, monkeypatch):
    """Every backend that this machine has, in turn."""
    if request.param.startswith("cpu-"):
        monkeypatch.setattr(library, "best_instruction_set", lambda: request.param[4:])
    elif request.param == "cuda-emulated":
        request.getfixturevalue("emulated_gpu")
    return Engine(request.param.split("-")[0])
