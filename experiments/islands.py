"""One island: the unit of work. Whatever backend carries it, this is what runs."""

from __future__ import annotations

import itertools
import json
import math
import traceback
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from hydra.errors import HydraException
from hydra.utils import instantiate

import qapsolver
from experiments.config import one_line
from experiments.plan import Run
from qapsolver import InputError, QapError, Result, formats


@dataclass(frozen=True)
class Island:
    """An island of a run, and how many threads it may use. Its result does not depend on them."""

    run: Run
    number: int
    threads: int = 1


@dataclass(frozen=True)
class Update:
    """How far an island has come."""

    cost: float | None
    fraction: float | None


@dataclass(frozen=True)
class Failure:
    """Why an island gave no result."""

    error: str
    traceback: str = ""

    @classmethod
    def of(cls, error: BaseException) -> Failure:
        """Describe an exception."""
        kind = "" if isinstance(error, QapError) else f"{type(error).__name__}: "
        return cls(kind + one_line(error), "".join(traceback.format_exception(error)))


# None stands for an island that was cancelled.
Outcome = Result | Failure | None


def build_algorithm(recipe: Mapping[str, Any]) -> qapsolver.Algorithm:
    """Build the algorithm that a Hydra config describes, or raise InputError."""
    target = recipe.get("_target_")
    try:
        algorithm: qapsolver.Algorithm = instantiate(recipe, _convert_="all")
    except HydraException as error:
        cause: BaseException = error
        while cause.__cause__ and not isinstance(cause, QapError):
            cause = cause.__cause__
        if isinstance(cause, QapError):
            raise InputError(str(cause)) from error
        hint = "; is its folder in PYTHONPATH?" if isinstance(cause, ModuleNotFoundError) else ""
        raise InputError(f"{target} cannot be built: {Failure.of(cause).error}{hint}") from error
    if not callable(getattr(algorithm, "search", None)):
        raise InputError(f"{target} is no algorithm: it needs a method search(instance, context)")
    return algorithm


@lru_cache(maxsize=16)
def _built_once(recipe: str) -> qapsolver.Algorithm:
    """Hydra takes longer to build one of ours than a short island takes, and ours keep no state."""
    return build_algorithm(json.loads(recipe))


def search(island: Island, update: Callable[[Update], None], cancelled: Callable[[], bool]) -> Outcome:
    """Run an island to its end."""
    cell = island.run.cell
    try:
        with warnings.catch_warnings():
            # The command has already shown what the readers assumed.
            warnings.simplefilter("ignore", formats.InputWarning)
            instance = cell.problem.load()
        result = qapsolver.solve(
            instance,
            build_algorithm(cell.recipe) if cell.is_plugin else _built_once(json.dumps(cell.recipe)),
            seed=island.run.island_seed(island.number),
            time_limit=cell.stop["time_limit"],
            target=cell.stop["target"],
            workers=island.threads,
            progress=lambda progress: update(Update(progress.cost, progress.fraction)),
            stop=cancelled,
        )
        if result.stopped_by != "interrupt":
            return _recordable(result, cell.stop["target"])
    except BaseException as error:  # even a plug-in's sys.exit() fails only its own run
        return Failure.of(error)
    return None if cancelled() else Failure("the algorithm was interrupted")


def _recordable(result: Result, target: float | None) -> Result:
    """Return a result of plain numbers. `solve` checks only the solution in one that a plug-in has built."""
    cost = int if isinstance(result.cost, int) else float
    trace = [(int(moves), float(seconds), cost(value)) for moves, seconds, value in result.trace]
    history = tuple(map(cost, result.history))
    times = float(result.seconds), float(result.cpu_seconds)
    if not all(map(math.isfinite, itertools.chain(times, history, *trace))):
        raise QapError("the algorithm's result holds a time or a cost that is not a number")
    reasons = ["budget", "time_limit", *(["target"] if target is not None and result.cost <= target else [])]
    if result.stopped_by not in reasons:
        raise QapError(f"the algorithm's result cannot have been stopped by {result.stopped_by!r}")
    moves = int(result.iterations)
    return Result(
        result.cost, result.permutation, moves, *times, trace, result.stopped_by, result.seed, history
    )
