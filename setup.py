"""Build the cpu backend: one plain shared library for each instruction set."""

import copy
import platform
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

# Contracting a*b + c into one instruction would change the bits from machine to machine.
FLAGS = ["-std=c++17", "-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
FLAGS += ["-fno-strict-aliasing", "-fvisibility=hidden", "-pthread", "-Wno-psabi"]

INSTRUCTION_SETS = {"portable": []}
if platform.machine().lower() in ("x86_64", "amd64"):
    INSTRUCTION_SETS["avx2"] = ["-mavx2", "-mbmi", "-mbmi2", "-mpopcnt", "-mfma"]
    INSTRUCTION_SETS["avx512"] = INSTRUCTION_SETS["avx2"] + [
        f"-mavx512{part}" for part in ("f", "vl", "dq", "bw")
    ]


class BuildSideBySide(build_ext):
    """The libraries share one object file's name, so each gets a folder of its own."""

    def build_extensions(self) -> None:
        self.parallel = len(self.extensions)
        super().build_extensions()

    def build_extension(self, extension: Extension) -> None:
        own = copy.copy(self)
        own.build_temp = str(Path(self.build_temp) / extension.name)
        build_ext.build_extension(own, extension)


setup(
    packages=[*find_packages(include=["gpu_rods*"]), "gpu_rods._kernels"],
    package_dir={"gpu_rods._kernels": "kernels"},
    package_data={
        "gpu_rods": ["py.typed", "_model/input/presets/*.toml"],
        "gpu_rods._kernels": ["*/*.h", "*/*/*.h", "*/*.cuh", "*/*.cu", "*/*.cpp"],
    },
    include_package_data=False,
    cmdclass={"build_ext": BuildSideBySide},
    ext_modules=[
        Extension(
            f"gpu_rods._engine.backends.lib_{name}",
            sources=["kernels/cpu/library.cpp"],
            depends=sorted(map(str, Path("kernels").rglob("*.h"))),
            extra_compile_args=FLAGS + flags,
            extra_link_args=["-pthread"],
            language="c++",
            optional=True,  # without a compiler the reference backend still works
        )
        for name, flags in INSTRUCTION_SETS.items()
    ],
)
