"""The default algorithm: two memetic searches of opposite styles, which compete for the moves.

Instances with structure (grids, clusters, sparse flows) yield to recombination in a large population, with
short tabu walks. Unstructured ones yield only to long walks. No formula on the matrices has to tell which
is which: both searches run, and the one that holds the better solution gets most of the moves.
docs/performance.md shows what each mechanism is worth.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qapsolver._core.kernel import kernel_of, stream
from qapsolver._core.population import Population
from qapsolver._core.walk import Walk
from qapsolver.algorithms import formula
from qapsolver.algorithms.formula import Count
from qapsolver.algorithms.threads import Crew
from qapsolver.checks import whole
from qapsolver.context import Context
from qapsolver.instance import Instance
from qapsolver.result import Point, Result, StoppedBy, thin


class _Style(NamedTuple):
    """Lengths and radii are multiples of n."""

    population: int  # at first; it doubles at each restart
    largest_population: int
    patience: int  # restart after this many children for each member with no new best
    length: float  # of a walk, at least
    growth: float  # and at least this share of all the moves that the style has had
    tenure: tuple[Count, Count]
    radius: float  # a child this near to a member competes with it alone


_BROAD = _Style(32, 512, patience=8, length=1, growth=0, tenure=("n/10 + 1", "n + 2"), radius=0.2)
_DEEP = _Style(16, 16, patience=60, length=4, growth=1 / 400, tenure=(2, "n/10 + 11"), radius=0.3)
_TRAILING_SHARE = 0.08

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
        budget = _ENDLESS if endless else self.resolve(instance.n).expected_moves(instance.n)
        with Crew(context.workers) as crew:
            return _Search(instance, context, crew, self.brood, budget).run()


class _Lineage:
    """One style's successive populations."""

    def __init__(self, style: _Style, search: _Search) -> None:
        self.style, self.search = style, search
        low, high = (formula.evaluate("tenure", limit, search.n) for limit in style.tenure)
        self.tenure = low, high
        self.restarts = self.spent = 0
        self.population = self._populate(style.population, search.start)
        self.best = self.population.best

    def plan(self, moves_left: int, target: int) -> int:
        """Prepare the next brood, and return its moves."""
        style, n = self.style, self.search.n
        if self.population.idle >= style.patience * self.population.capacity:
            self.restarts += 1
            self.population = self._populate(min(2 * self.population.capacity, style.largest_population), None)
        length = int(max(style.length * n, style.growth * self.spent))
        moves = min(moves_left, length * self.population.brood_size)
        self.population.plan(moves, length, self.tenure, target)
        self.spent += moves
        return moves

    def _populate(self, size: int, start: NDArray[np.int32] | None) -> Population:
        search = self.search
        seed = stream(search.context.seed, "population", self.style is _DEEP, self.restarts)
        brood, radius = max(search.brood, size // 4), int(self.style.radius * search.n)
        return Population(search.kernel.problem, size, brood, radius, seed, search.kinds, start)


class _Search:
    def __init__(self, instance: Instance, context: Context, crew: Crew, brood: int, budget: int) -> None:
        self.n, self.context, self.crew, self.brood, self.budget = instance.n, context, crew, brood, budget
        self.kernel = kernel_of(instance)
        self.kinds = _kinds(instance)
        self.start = None if context.initial is None else context.initial.astype(np.int32)
        self.walks: dict[int, Walk] = {}
        self.permutation = np.arange(self.n, dtype=np.int32) if self.start is None else self.start
        self.best = self.kernel.problem.cost(self.permutation)
        self.trace: list[Point] = [(0, 0.0, self.kernel.cost(self.best))]
        self.moves = 0

    def run(self) -> Result:
        target = self.kernel.score(self.context.target)
        broad, deep = _Lineage(_BROAD, self), _Lineage(_DEEP, self)
        all_alike = self.n == 1 or (self.kinds is not None and not self.kinds.any())
        left = 0 if all_alike else self.budget
        owed_to_broad = 0.0
        stopped = False
        while left and self.best > target and not stopped:
            # The broad search looks poor until its first population has converged.
            leads = broad.best <= deep.best
            share = 0.5 if not broad.restarts else 1 - _TRAILING_SHARE if leads else _TRAILING_SHARE
            lineage = broad if owed_to_broad > 0 else deep
            moves = lineage.plan(left, target)
            stopped = self.breed(lineage.population, moves)
            lineage.best = min(lineage.best, lineage.population.best)
            owed_to_broad += moves * (share - (lineage is broad))
            left -= moves

        stopped_by: StoppedBy = self.context.cut_short_by() if stopped else "budget"
        return Result(
            self.kernel.cost(self.best),
            self.permutation.astype(np.int64),
            self.moves,
            cpu_seconds=self.crew.cpu_seconds,
            trace=thin(self.trace),
            stopped_by="target" if self.best <= target else stopped_by,
        )

    def breed(self, population: Population, planned: int) -> bool:
        """Make, improve and select one brood. Returns whether it was cut short."""
        cpu_started = self.crew.cpu_seconds
        if planned * (self.n**2 + 3000) < _WORK_WORTH_SHARING:
            population.breed(self.walk(0))
        else:
            self.crew.run(lambda k: population.breed(self.walk(k)), most=population.brood_size)
        moves, improvements, stopped = population.select()
        if population.best < self.best:
            self.best, self.permutation = population.best, population.best_permutation
            pace = (self.crew.cpu_seconds - cpu_started) / max(moves, 1)
            for made, score in improvements:
                self.trace.append((self.moves + made, cpu_started + made * pace, self.kernel.cost(score)))
        self.moves += moves
        return stopped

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
