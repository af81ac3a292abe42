"""A cluster's config, checked, and the tasks into which it packs a plan."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cache
from typing import Any

from experiments import estimate
from experiments.backends.controller import Limits
from experiments.config import Config, whole
from experiments.plan import Cell, Run
from qapsolver import InputError

# Compute nodes may be slower than the one that calibrates, and a search's length is random.
_SAFETY = 3
_STARTUP_MINUTES = 5
# Options that the backend sets itself, and relies on.
_OURS = {"array", "chdir", "error", "job-name", "no-requeue", "ntasks", "output", "wrap"}


@dataclass(frozen=True)
class Site:
    """The keys of configs/cluster/default.yaml, which explains them."""

    partition: str | None
    account: str | None
    qos: str | None
    setup: list[str]
    mpi: str
    ranks: int | None
    nodes: int | str | None
    task_minutes: float
    minutes: int | None
    max_minutes: int
    memory_mb: int | None
    max_tasks: int
    max_running: int | None
    extra: dict[str, Any]

    @classmethod
    def of(cls, cluster: Config) -> Site:
        """Return the site that a config describes, or raise InputError."""
        names = {field.name for field in fields(cls)}
        if unknown := sorted(cluster.keys() - names):
            raise InputError(f"there is no key cluster.{unknown[0]}; choose from {', '.join(sorted(names))}")
        if cluster.keys() != names:
            raise InputError("the cluster's file lacks some keys; begin it with `defaults: [default]`")
        for key in ("ranks", "minutes", "max_minutes", "memory_mb", "max_tasks", "max_running"):
            if cluster[key] is not None or key in ("max_minutes", "max_tasks"):
                whole(cluster[key], f"cluster.{key}", 1)
        length, extra, setup = cluster["task_minutes"], cluster["extra"], cluster["setup"] or []
        if type(length) not in (int, float) or not length >= 0:
            raise InputError(f"cluster.task_minutes must be a number of minutes, not {length!r}")
        if not isinstance(extra, dict):
            raise InputError("cluster.extra holds options of sbatch, as in +cluster.extra.constraint=avx512")
        extra = {str(key).replace("_", "-"): value for key, value in extra.items()}
        words = {key: cluster[key] and str(cluster[key]) for key in ("partition", "account", "qos", "nodes")}
        for key, value in (extra | words).items():
            if key in _OURS or not re.fullmatch(r"[a-z][a-z-]*", key) or not str(value).isprintable():
                raise InputError(f"sbatch cannot be given {key}={value!r} here; leave it out")
        setup = [str(line) for line in setup] if isinstance(setup, list) else [str(setup)]
        checked: Config = cluster | words | {"extra": extra, "setup": setup, "mpi": str(cluster["mpi"])}
        return cls(**checked)


@dataclass(frozen=True)
class Array:
    """Tasks of one shape, few enough for one job array."""

    tasks: list[list[Run]]
    seconds: list[float]
    ranks: int
    minutes: int
    memory_mb: int


def arrays(
    runs: Sequence[Run], site: Site, limits: Limits, island_seconds: Callable[[Cell], float], too_short: int
) -> Iterator[Array]:
    """Pack runs into tasks, and tasks into arrays.

    Parameters
    ----------
    too_short
        A time limit in minutes in which an earlier job finished no island of these runs, or 0.
    """
    if site.minutes and limits.minutes and site.minutes > limits.minutes:
        raise InputError(f"the partition allows {limits.minutes} minutes; lower cluster.minutes= to that")
    most_minutes = min(site.max_minutes, limits.minutes or site.max_minutes)

    def ranks_of(cell: Cell) -> int:
        return min(cell.islands, site.ranks or cell.islands, limits.cpus or cell.islands)

    @cache
    def run_seconds(cell: Cell) -> float:
        return math.ceil(cell.islands / ranks_of(cell)) * island_seconds(cell)

    shapes: dict[int, list[Run]] = {}
    for run in runs:
        shapes.setdefault(ranks_of(run.cell), []).append(run)
    tasks_left = site.max_tasks
    for done, (ranks, alike) in enumerate(sorted(shapes.items(), key=lambda item: len(item[1]))):
        wanted = math.ceil(sum(run_seconds(run.cell) for run in alike) / (60 * site.task_minutes or 1e-9))
        count = max(1, min(wanted, len(alike), tasks_left // (len(shapes) - done)))
        tasks_left -= count
        packed = estimate.balance(alike, count, run_seconds)
        for start in range(0, count, limits.array_size):
            tasks = packed[start : start + limits.array_size]
            seconds = [sum(run_seconds(run.cell) for run in task) for task in tasks]
            cells = {run.cell for task in tasks for run in task}
            minutes = max(math.ceil(_SAFETY * max(seconds) / 60) + _STARTUP_MINUTES, _SAFETY * too_short)
            if any(map(estimate.is_unknown, cells)):
                minutes = most_minutes
            memory = site.memory_mb or max(map(_memory_mb, cells))
            yield Array(tasks, seconds, ranks, site.minutes or min(minutes, most_minutes), memory)


def _memory_mb(cell: Cell) -> int:
    """Python and its libraries, the n x n tables of a search, and the learners. A plug-in adds a process."""
    n = cell.problem.n
    if cell.is_plugin:
        return 1000 + 400 * n**2 // 10**6
    return int(500 + (200 * n**2 + 100 * n * cell.parameters.get("population", 0)) // 10**6)
