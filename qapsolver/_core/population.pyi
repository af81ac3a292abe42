import numpy as np
from numpy.typing import NDArray

from qapsolver._core.problem import Problem
from qapsolver._core.walk import Walk

class Population:
    def __init__(
        self,
        problem: Problem,
        capacity: int,
        brood_size: int,
        radius: int,
        seed: int,
        kinds: NDArray[np.int32] | None,
        start: NDArray[np.int32] | None,
    ) -> None: ...
    @property
    def capacity(self) -> int: ...
    @property
    def brood_size(self) -> int: ...
    @property
    def best(self) -> int: ...
    @property
    def idle(self) -> int: ...
    @property
    def best_permutation(self) -> NDArray[np.int32]: ...
    def plan(self, moves: int, length: int, tenure: tuple[int, int], target: int) -> None: ...
    def breed(self, walk: Walk) -> None: ...
    def select(self) -> tuple[int, list[tuple[int, int]], bool]: ...
