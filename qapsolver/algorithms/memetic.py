"""The default algorithm: memetic searches in three styles, which compete for the moves.

Clustered instances yield to recombination in a large population with very short tabu walks, unstructured
ones only to long walks, and grids and sparse flows to something between. No formula on the matrices has to
tell which is which: all styles run, and the one that does best with equal effort gets most of the moves.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qapsolver._core.kernel import kernel_of, stream
from qapsolver._core.population import Population
from qapsolver._core.walk import Walk
from qapsolver.algorithms import formula
from qapsolver.algorithms.formula import Count
from qapsolver.algorithms.robust_tabu import start_of
from qapsolver.algorithms.threads import Crew
from qapsolver.checks import whole
from qapsolver.context import Context
from qapsolver.instance import Instance
from qapsolver.result import Point, Result, StoppedBy, thin


class _Style(NamedTuple):
    population: tuple[int, int]  # at first, and at most: it doubles at each restart
    patience: int  # restart after this many children for each member with no new best
    length: tuple[Count, Count]  # of a walk, at first and at most: it grows with the moves spent
    tenure: tuple[Count, Count]


_STYLES = (
    _Style((16, 64), patience=20, length=("4n", "n^2 + 4n"), tenure=(2, "0.1n + 11")),
    _Style((32, 64), patience=10, length=("3n", "8n"), tenure=(2, "0.5n + 2")),
    _Style((128, 1024), patience=5, length=("0.6n + 1", "0.6n + 1"), tenure=("0.1n + 1", "n + 2")),
)
_WALKS_IN_MOVES_SPENT = 400
_TRIAL = "15n^2"  # the moves that every style gets, as a population looks poor until it converges
_LEADERS_WEIGHT = 15  # after the trials it gets this many moves for each one that another style gets

# Waking other threads pays only for a brood of about this many table updates, or 0.2 ms.
_WORK_WORTH_SHARING = 3_000_000
_ENDLESS = 2**62


@dataclass(frozen=True)
class Memetic:
    """Memetic tabu search that adapts to the instance as it runs. `solve` uses it by default.

    Parameters
    ----------
    iterations
        A budget of moves: an int, or a formula in n. Without one, the search uses all of a time limit, or
        else stops by itself: within 0.1 s at n = 12, and after about ten seconds from n = 100 to 1,000.
    brood
        The least number of walks between two exchanges of solutions, and so the number of workers that
        can always be kept busy.
    """

    name: ClassVar[str] = "default"

    iterations: Count | None = None
    brood: int = 16

    def __post_init__(self) -> None:
        if self.iterations is not None:
            object.__setattr__(self, "iterations", formula.checked("iterations", self.iterations))
        object.__setattr__(self, "brood", whole("brood", self.brood, least=1, most=4096))

    def resolve(self, n: int) -> Memetic:
        """Return these parameters for size n, with numbers in place of formulas."""
        return self if self.iterations is None else Memetic(self.expected_moves(n), self.brood)

    def expected_moves(self, n: int) -> int:
        """Return the budget of a search with no time limit."""
        if self.iterations is not None:
            return formula.evaluate("iterations", self.iterations, n)
        return max(min(1000 * n**2, 10**11 // n**2), 5 * n)

    def search(self, instance: Instance, context: Context) -> Result:
        """Breed until the budget is spent, the target is reached, or the search is stopped."""
        endless = self.iterations is None and context.time_limit is not None
        budget = _ENDLESS if endless else self.expected_moves(instance.n)
        with Crew(context.workers) as crew:
            return _Search(instance, context, crew, self.brood, budget).run()


class _Lineage:
    """One style's successive populations."""

    def __init__(self, style: _Style, search: _Search) -> None:
        self.style, self.search = style, search
        self.shortest, self.longest, low, high = (
            formula.evaluate("style", count, search.n) for count in (*style.length, *style.tenure)
        )
        self.tenure = low, high
        self.spent = 0
        self.charged = 0.0  # its moves, discounted while it leads: the least charged goes next
        self.population = search.populate(style.population[0])
        self.records = [(0, self.population.best)]  # (moves spent, new best)

    def advance(self) -> int:
        """Breed once, and return the moves that it took."""
        size = self.population.capacity
        if self.population.idle >= self.style.patience * size:
            self.population = self.search.populate(min(2 * size, self.style.population[1]))
        length = min(max(self.shortest, self.spent // _WALKS_IN_MOVES_SPENT), self.longest)
        moves = self.search.breed(self.population, length, self.tenure)
        self.spent += moves
        if self.population.best < self.records[-1][1]:
            self.records.append((self.spent, self.population.best))
        return moves

    def better(self, other: _Lineage) -> _Lineage:
        """Return the one with the lower cost after equally many moves: a lead must not feed itself."""
        effort = min(self.spent, other.spent)
        ours, theirs = (
            next(cost for spent, cost in reversed(lineage.records) if spent <= effort)
            for lineage in (self, other)
        )
        if ours == theirs:
            ours, theirs = self.spent, other.spent
        return self if ours <= theirs else other


class _Search:
    def __init__(self, instance: Instance, context: Context, crew: Crew, brood: int, budget: int) -> None:
        self.n, self.context, self.crew, self.brood, self.budget = instance.n, context, crew, brood, budget
        self.kernel = kernel_of(instance)
        self.target = self.kernel.score(context.target)
        self.kinds = _kinds(instance)
        self.walks: dict[int, Walk] = {}
        self.populations = self.moves = 0
        self.stopped = False
        all_alike = self.n == 1 or (self.kinds is not None and not self.kinds.any())
        self.moves_left = 0 if all_alike else budget
        self.permutation = start_of(instance, context)
        self.best = self.kernel.problem.cost(self.permutation)
        self.trace: list[Point] = [(0, 0.0, self.kernel.cost(self.best))]

    def goes_on(self) -> bool:
        return self.moves_left > 0 and self.best > self.target and not self.stopped

    def run(self) -> Result:
        lineages = [_Lineage(style, self) for style in _STYLES]

        # A population needs many times n^2 moves to overtake a single walk, and a large instance may never
        # get that many. So the shortest and longest tenures first take turns to walk on from the best.
        length = 2 * self.n
        while self.goes_on() and length <= max(self.n**2 // 2, 2 * self.n):
            for lineage in (lineages[0], lineages[-1]):
                if self.goes_on():
                    self.breed(self.populate(1, self.permutation), length, lineage.tenure)
            length *= 2

        trial = formula.evaluate("trial", _TRIAL, self.n)
        while self.goes_on():
            lineage = min(lineages, key=lambda lineage: lineage.charged)
            leads = lineage.spent >= trial and lineage is reduce(_Lineage.better, lineages)
            lineage.charged += lineage.advance() / (_LEADERS_WEIGHT if leads else 1)

        stopped_by: StoppedBy = self.context.cut_short_by() if self.stopped else "budget"
        return Result(
            self.kernel.cost(self.best),
            self.permutation.astype(np.int64),
            self.moves,
            cpu_seconds=self.crew.cpu_seconds,
            trace=thin(self.trace),
            stopped_by="target" if self.best <= self.target else stopped_by,
        )

    def populate(self, size: int, start: NDArray[np.int32] | None = None) -> Population:
        self.populations += 1
        seed = stream(self.context.seed, "population", self.populations)
        brood = 1 if size == 1 else max(self.brood, size // 4)
        return Population(self.kernel.problem, size, brood, seed, self.kinds, start)

    def breed(self, population: Population, length: int, tenure: tuple[int, int]) -> int:
        """Make, improve and select one brood, and return the moves that it was given."""
        planned = min(self.moves_left, length * population.brood_size)
        self.moves_left -= planned
        population.plan(planned, length, tenure, self.target)
        cpu_started = self.crew.cpu_seconds
        if planned * (self.n**2 + 3000) < _WORK_WORTH_SHARING:
            population.breed(self.walk(0))
        else:
            self.crew.run(lambda k: population.breed(self.walk(k)), most=population.brood_size)
        moves, improvements, self.stopped = population.select()
        if population.best < self.best:
            self.best, self.permutation = population.best, population.best_permutation
            pace = (self.crew.cpu_seconds - cpu_started) / max(moves, 1)
            for made, score in improvements:
                self.trace.append((self.moves + made, cpu_started + made * pace, self.kernel.cost(score)))
        self.moves += moves
        return planned

    def walk(self, thread: int) -> Walk:
        if thread not in self.walks:
            self.walks[thread] = Walk(self.kernel.problem, self.n + 11, self.kinds)
            self.walks[thread].watch(self.must_stop, self.context.remaining())
        return self.walks[thread]

    def must_stop(self, walk: Walk) -> bool:
        cost = self.kernel.cost(min(self.best, walk.best))
        self.context.show(cost, self.moves + walk.moves, self.moves / self.budget)
        return self.crew.failed or self.context.should_stop()


def _kinds(instance: Instance) -> NDArray[np.int32] | None:
    """Name each facility after the first one with the same flows and linear costs; None if all differ.

    Swapping two such twins changes nothing, and tabu search would spend its moves on that.
    """
    matrices = [instance.flow, instance.flow.T, *([] if instance.linear is None else [instance.linear])]
    kinds = [0] * instance.n
    for matrix in matrices:
        first: dict[tuple[int, bytes], int] = {}
        kinds = [first.setdefault((kinds[i], row.tobytes()), i) for i, row in enumerate(matrix)]
        if len(first) == instance.n:
            return None
    return np.array(kinds, np.int32)
