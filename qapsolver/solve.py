"""The one entry point to every algorithm."""

from __future__ import annotations

import math
import secrets
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from qapsolver.algorithms.memetic import Memetic
from qapsolver.checks import real, whole
from qapsolver.context import Algorithm, Context
from qapsolver.errors import InputError, QapError
from qapsolver.instance import Instance
from qapsolver.progress import Listener, Progress, listener
from qapsolver.reduction import Fixed, Reduction
from qapsolver.result import Result, chain


def solve(
    instance: Instance,
    algorithm: Algorithm | None = None,
    *,
    seed: int | None = None,
    time_limit: float | None = None,
    target: float | None = None,
    iterations: int | None = None,
    workers: int = 1,
    fixed: Fixed | None = None,
    maximize: bool = False,
    initial: ArrayLike | None = None,
    progress: bool | Listener = False,
    stop: Callable[[], object] | None = None,
) -> Result:
    """Search for the assignment of least cost.

    Ctrl-C ends the search and returns the best so far, with ``stopped_by == "interrupt"``.

    Parameters
    ----------
    instance
        The problem.
    algorithm
        `Memetic` by default, which needs no tuning and stops by itself.
    seed
        Makes the search repeatable. Without one, the result holds the seed that was drawn.
    time_limit
        Wall seconds. The default algorithm uses them all.
    target
        Stop at the first cost that is this good or better.
    iterations
        A budget of moves for the default algorithm. Other algorithms take theirs as parameters.
    workers
        Threads. The answer does not depend on them, unless a time limit ends the search.
    fixed
        ``{facility: site}``, or such pairs, by number from 0 or by label.
    maximize
        Search for the greatest cost.
    initial
        An assignment to start from: the site of each facility. The result is never worse, unless
        `fixed` forbids that assignment.
    progress
        True to show progress on stderr, or a function that takes a `Progress`.
    stop
        Called about every 10 ms, from any of the threads; a true answer acts like Ctrl-C.

    Raises
    ------
    InputError
        If an argument is out of range, or the constraints contradict each other.
    QapError
        If the algorithm returns something that is not a permutation.
    """
    started = time.monotonic()
    if not isinstance(instance, Instance):
        raise InputError(
            "solve takes an Instance: use qapsolver.load(name) or qapsolver.Instance(flow, distance)"
        )
    algorithm = _chosen(algorithm, iterations)
    seed = secrets.randbits(32) if seed is None else whole("seed", seed, most=math.inf)
    workers = whole("workers", workers, least=1)
    time_limit = None if time_limit in (None, math.inf) else real("time_limit", time_limit, least=0)
    target = None if target is None else real("target", target)
    initial_cost = None if initial is None else instance.cost(initial)

    reduction = Reduction(instance, fixed, maximize)
    if reduction.instance is None:
        found = Result(0, np.empty(0, np.int64), trace=[(0, 0.0, 0)])
    else:
        with listener(progress) as listen, _ctrl_c() as pressed:

            def relay(now: Progress) -> None:
                if listen is not None:
                    listen(replace(now, cost=reduction.original_cost(now.cost)))

            context = Context(
                reduction.instance,
                seed,
                target=None if target is None else reduction.reduced_cost(target),
                initial=None if initial is None else reduction.reduced_permutation(initial),
                workers=workers,
                time_limit=time_limit,
                started=started,
                stop=lambda: pressed.is_set() or (stop is not None and stop()),
                listener=None if listen is None else relay,
            )
            found = _search(algorithm, reduction.instance, context)

    permutation = reduction.original_permutation(found.permutation)
    cost = found.cost if reduction.instance is instance else instance.cost(permutation)
    trace = [(moves, seconds, reduction.original_cost(value)) for moves, seconds, value in found.trace]
    # With floats, the running sums differ from the recomputed cost in their last digits.
    earlier = [point for point in trace[:-1] if (point[2] < cost if maximize else point[2] > cost)]
    return replace(
        found,
        cost=cost,
        permutation=permutation,
        seconds=time.monotonic() - started,
        trace=[*earlier, (*trace[-1][:2], cost)],
        seed=seed,
        history=tuple(map(reduction.original_cost, found.history)),
        initial_cost=initial_cost,
    )


def _chosen(algorithm: Algorithm | None, iterations: int | None) -> Algorithm:
    if algorithm is None or (iterations is not None and algorithm == Memetic()):
        return Memetic(iterations=iterations)
    if isinstance(algorithm, type) or not callable(getattr(algorithm, "search", None)):
        raise InputError(
            f"algorithm must be an object with a search method, like TlboRts(), not {algorithm!r}"
        )
    if iterations is not None:
        raise InputError("iterations= is for the default algorithm; use e.g. RobustTabu(iterations=...)")
    return algorithm


def _search(algorithm: Algorithm, instance: Instance, context: Context) -> Result:
    """Run an algorithm, and trust nothing that it returns."""
    before = None
    if context.initial is not None:
        context.report(context.initial)
        before = context.result()
    answer = algorithm.search(instance, context)
    try:
        if not isinstance(answer, Result):
            context.report(answer)
            return context.result()
        cost = instance.cost(answer.permutation)
    except InputError as error:
        raise QapError(f"{type(algorithm).__name__}.search returned no valid solution: {error}") from None
    if isinstance(cost, int) and cost != answer.cost:
        raise QapError(f"{type(algorithm).__name__}.search claimed a cost of {answer.cost}, but it is {cost}")
    answer = replace(
        answer,
        cost=cost,
        permutation=np.array(answer.permutation, np.int64),
        trace=answer.trace or [(answer.iterations, answer.cpu_seconds, cost)],
    )
    if before is not None and before.cost < cost:
        return chain([before, answer])
    return answer


@contextmanager
def _ctrl_c() -> Iterator[threading.Event]:
    """Turn the first Ctrl-C into an event. A second one raises, for algorithms that never look."""
    pressed = threading.Event()
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield pressed
        return

    def handle(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        pressed.set()

    signal.signal(signal.SIGINT, handle)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
