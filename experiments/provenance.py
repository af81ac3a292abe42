"""Which code made a record, and on what machine."""

from __future__ import annotations

import contextlib
import os
import platform
import re
import subprocess
from functools import cache
from pathlib import Path
from typing import Any

import qapsolver

_ROOT = Path(__file__).parent.parent


def slurm_job() -> str | None:
    """Return the id of the SLURM job that this process is part of, as squeue shows it."""
    if "SLURM_ARRAY_TASK_ID" in os.environ and "SLURM_ARRAY_JOB_ID" in os.environ:
        return f"{os.environ['SLURM_ARRAY_JOB_ID']}_{os.environ['SLURM_ARRAY_TASK_ID']}"
    return os.environ.get("SLURM_JOB_ID")


@cache
def provenance() -> dict[str, Any]:
    """Return a record's provenance."""
    return {
        "version": qapsolver.__version__,
        "commit": _commit(),
        "host": platform.node(),
        "cpu": _cpu(),
        "simd": qapsolver.simd(),
        "job": slurm_job(),
    }


def _commit() -> str | None:
    # An installed copy may lie inside somebody else's repository, whose commit says nothing about ours.
    if not (_ROOT / ".git").exists():
        return None

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", "-C", str(_ROOT), *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    try:
        changed = git("status", "--porcelain", "--", "qapsolver", "experiments", "configs")
        return git("rev-parse", "--short=10", "HEAD") + ("-dirty" if changed else "")
    except (OSError, subprocess.CalledProcessError):
        return None


def _cpu() -> str:
    with contextlib.suppress(OSError):
        if found := re.search(r"^model name\s*: (.+)$", Path("/proc/cpuinfo").read_text(), re.M):
            return found[1]
    return platform.processor() or platform.machine()
