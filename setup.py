"""Build the cpu backend: one plain shared library for each instruction set.

GPU_RODS_THIS_MACHINE=1 builds only the best one that this processor runs, which is far quicker.
"""

import copy
import os
import platform
from concurrent.futures import ThreadPoolExecutor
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


def runs_here(flags: list[str]) -> bool:
    known = Path("/proc/cpuinfo").read_text().split()
    return all({"bmi": "bmi1"}.get(flag[2:], flag[2:]) in known for flag in flags)


if os.environ.get("GPU_RODS_THIS_MACHINE") and Path("/proc/cpuinfo").exists():
    INSTRUCTION_SETS = dict([item for item in INSTRUCTION_SETS.items() if runs_here(item[1])][-1:])


class BuildSideBySide(build_ext):
    """The libraries share their object files' names, so each gets a folder of its own."""

    def build_extensions(self) -> None:
        self.parallel = len(self.extensions)
        compile_in_turn = self.compiler.compile

        def compile_at_once(sources: list[str], **options: object) -> list[str]:
            with ThreadPoolExecutor() as pool:
                return list(pool.map(lambda one: compile_in_turn([one], **options)[0], sources))

        self.compiler.compile = compile_at_once
        super().build_extensions()

    def build_extension(self, extension: Extension) -> None:
        own = copy.copy(self)
        own.build_temp = str(Path(self.build_temp) / extension.name)
        build_ext.build_extension(own, extension)


def library(name: str, sources: list[str], flags: list[str]) -> Extension:
    return Extension(
        f"gpu_rods.{name}",
        sources=[f"kernels/cpu/{source}.cpp" for source in sources],
        depends=sorted(map(str, Path("kernels").rglob("*.h"))),
        extra_compile_args=FLAGS + flags,
        extra_link_args=["-pthread"],
        language="c++",
        optional=True,  # without a compiler the reference backend still works
    )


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
        library("_base.lib_basics", ["basics"], []),
        *(
            library(f"_engine.backends.lib_{name}", ["library", "steps"], flags)
            for name, flags in INSTRUCTION_SETS.items()
        ),
    ],
)
