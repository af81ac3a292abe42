"""How the default solver uses a second core, and how well it keeps time."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator

import numpy as np

import qapsolver
from experiments.benchmarks import instances
from experiments.benchmarks.kernel import Row


def two_workers(name: str, seeds: int, percent_above: float) -> Row:
    """The time to a target with one worker and with two. A seed makes the same search on both."""
    instance, known = qapsolver.load(name), qapsolver.library.entry(name)
    assert known is not None
    target = known.best_known * (1 + percent_above / 100)
    seconds = np.array(
        [
            [qapsolver.solve(instance, seed=seed, target=target, workers=k).seconds for k in (1, 2)]
            for seed in range(seeds)
        ]
    )
    one, two = seconds.sum(axis=0)
    return {
        "instance": name,
        "percent_above": percent_above,
        "seeds": seeds,
        "two_were_sooner": int((seconds[:, 1] < seconds[:, 0]).sum()),
        "speedup": float(one / two),
    }


def time_limits(n: int, limit: float) -> Iterator[Row]:
    """The longest of three calls of `solve` on new instances, whose preparation counts."""
    rng = np.random.default_rng(0)
    kinds: dict[str, Callable[[], qapsolver.Instance]] = {
        "symmetric integers": lambda: instances.uniform(n),
        "asymmetric floats with a linear term": lambda: qapsolver.Instance(*rng.random((3, n, n))),
    }
    for kind, build in kinds.items():
        taken = []
        for seed in range(3):
            instance, started = build(), time.monotonic()
            qapsolver.solve(instance, seed=seed, time_limit=limit)
            taken.append(time.monotonic() - started)
        yield {"n": n, "instance": kind, "limit": limit, "longest_seconds": max(taken)}
