import os
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from gpu_rods._backends import cpu, open_backend
from gpu_rods._backends.base import Unavailable
from gpu_rods._backends.cuda import device

from .emulation.cupy import EmulatedCupy

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# No AWS client may look for real credentials, which would take it to the metadata service.
for key in [key for key in os.environ if key.startswith("AWS_")]:
    del os.environ[key]
os.environ.update(
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
    AWS_CONFIG_FILE=os.devnull,
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
)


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


@pytest.fixture(params=["reference", "cpu", "cpu-portable", "cuda-emulated", "cuda-device"])
def engine(request, monkeypatch):
    """Every backend in turn. GPU_RODS_REQUIRE_GPU=1 makes a missing GPU a failure."""
    if request.param == "cpu-portable":
        monkeypatch.setattr(cpu, "best_instruction_set", lambda: "portable")
    elif request.param == "cuda-emulated":
        request.getfixturevalue("emulated_gpu")
    elif request.param == "cuda-device":
        try:
            device.device_count()
        except Unavailable as error:
            verdict = pytest.fail if os.environ.get("GPU_RODS_REQUIRE_GPU") == "1" else pytest.skip
            verdict(f"no GPU: {error}")
    return Engine(request.param.split("-")[0])
