"""Builds the compiled core. All other metadata is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CORE = Path("qapsolver/_core")

# No -march here: simd/select.c picks an instruction set at run time. The passes rely on integers that wrap
# round, view one buffer as several types, and must round floats alike on every processor.
FLAGS = ["-O3", "-g0", "-fwrapv", "-fno-strict-aliasing", "-ffp-contract=off"]
FLAGS += os.environ.get("QAPSOLVER_CFLAGS", "").split()  # last, so that `make sanitize` can override -O3


def extension(source: Path) -> Extension:
    passes = sorted(CORE.glob("simd/*.c")) if source.stem == "problem" else []
    return Extension(
        f"qapsolver._core.{source.stem}",
        [str(path) for path in (source, *passes)],
        include_dirs=[str(CORE)],
        depends=[str(path) for path in CORE.glob("simd/*.h" if passes else "simd/table.h")],
        extra_compile_args=FLAGS,
    )


setup(
    ext_modules=cythonize(
        [extension(source) for source in sorted(CORE.glob("*.pyx"))],
        build_dir="build",
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "cdivision": True,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
