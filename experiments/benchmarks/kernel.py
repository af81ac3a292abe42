"""The speed of a tabu move: against the yardstick, against n, and on two cores."""

from __future__ import annotations

import os
import statistics
import time
import tracemalloc
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing import get_context
from typing import Any

import qapsolver
from experiments.benchmarks import instances
from experiments.benchmarks.yardstick import Yardstick

Row = dict[str, Any]

_ENDLESS = qapsolver.RobustTabu(iterations=2**62)
_LARGEST_FOR_YARDSTICK = 1000  # it needs minutes to build a larger table


def ratios(yardstick: Yardstick, rounds: int, seconds: float) -> Iterator[Row]:
    """Time the yardstick and each instruction set in turn, so that a slow spell hits them alike."""
    with ExitStack() as stack:
        # A process keeps the instruction set that it starts with.
        workers = {
            name: stack.enter_context(ProcessPoolExecutor(1, get_context("spawn"), _force, (name,)))
            for name in qapsolver.INSTRUCTION_SETS
        }
        for name in instances.NAMES:
            instance, stand_in = instances.named(name)
            arithmetic = qapsolver.arithmetic(instance)
            # The yardstick takes only 32-bit integers, and its speed does not depend on their size.
            unit = instances.named("tai100a")[0] if arithmetic in ("double", "int64") else instance
            baseline: list[float] = []
            ours: dict[str, list[float]] = {simd: [] for simd in workers}
            for seed in range(rounds):
                baseline.append(yardstick.microseconds(unit, seconds, seed))
                for simd, worker in workers.items():
                    ours[simd].append(worker.submit(_microseconds, name, seconds, seed).result())
            for simd, times in ours.items():
                each = [theirs / mine for theirs, mine in zip(baseline, times, strict=True)]
                yield {
                    "instance": f"like {name}" if stand_in else name,
                    "arithmetic": arithmetic,
                    "simd": simd,
                    "yardstick_us": statistics.median(baseline),
                    "us": statistics.median(times),
                    "moves_per_second": round(1e6 / statistics.median(times)),
                    "ratio": statistics.median(each),
                    "lowest": min(each),
                    "highest": max(each),
                }


def _force(instruction_set: str) -> None:
    os.environ["QAPSOLVER_SIMD"] = instruction_set


def _microseconds(name: str, seconds: float, seed: int) -> float:
    result = qapsolver.solve(instances.named(name)[0], _ENDLESS, seed=seed, time_limit=seconds)
    return 1e6 * result.cpu_seconds / max(result.iterations, 1)


def scaling(yardstick: Yardstick, sizes: tuple[int, ...], seconds: float) -> Iterator[Row]:
    """Time and memory on uniform random instances."""
    one_move = qapsolver.RobustTabu(iterations=1)
    for n in sizes:
        instance = instances.uniform(n)
        first = qapsolver.solve(instance, one_move, seed=0)
        tracemalloc.start()
        qapsolver.solve(instance, one_move, seed=0)
        walk_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        long = qapsolver.solve(instance, _ENDLESS, seed=0, time_limit=first.seconds + seconds)
        yield {
            "n": n,
            "us": 1e6 * (long.cpu_seconds - first.cpu_seconds) / max(long.iterations - 1, 1),
            "yardstick_us": yardstick.microseconds(instance, seconds, 0)
            if n <= _LARGEST_FOR_YARDSTICK
            else None,
            "first_move_seconds": first.seconds,
            "walk_megabytes": walk_bytes / 1e6,
        }


def threads_to_processes(rounds: int, moves: int) -> list[float]:
    """The throughput of two threads, as a share of that of two processes, in each round."""
    both = qapsolver.TlboRts(population=2, generations=0, tabu=qapsolver.RobustTabu(iterations=moves))
    shares = []
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for _ in range(rounds + 1):
            started = time.monotonic()
            list(pool.map(_walk, [moves, moves]))
            apart = time.monotonic() - started
            shares.append(
                apart / qapsolver.solve(instances.named("tai100a")[0], both, seed=0, workers=2).seconds
            )
    return shares[1:]  # the first round starts the processes


def _walk(moves: int) -> None:
    qapsolver.solve(instances.named("tai100a")[0], qapsolver.RobustTabu(iterations=moves), seed=0)


def tlbo_shares(failures: str) -> dict[str, float]:
    """The TLBO phase's share of the CPU time of a setting 1 run on tai100a, by operator."""
    instance = instances.named("tai100a")[0]
    tabu = qapsolver.RobustTabu(failures=failures)
    rest = qapsolver.solve(instance, qapsolver.TlboRts(generations=0, tabu=tabu), seed=0).cpu_seconds
    shares = {}
    for operator in ("obx", "spx", "cohx"):
        phase = qapsolver.solve(instance, qapsolver.TlboRts(operator=operator, tabu=None), seed=0).cpu_seconds
        shares[operator] = phase / (phase + rest)
    return shares
