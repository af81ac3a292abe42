"""The default algorithm."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from qapsolver.algorithms.robust_tabu import RobustTabu
from qapsolver.context import Context
from qapsolver.instance import Instance
from qapsolver.result import Result


@dataclass(frozen=True)
class Memetic:
    name: ClassVar[str] = "default"

    iterations: int | str | None = None

    def resolve(self, n: int) -> Memetic:
        return Memetic(None if self.iterations is None else self.expected_moves(n))

    def expected_moves(self, n: int) -> int:
        return RobustTabu(iterations=self.iterations or "2000n").expected_moves(n)

    def search(self, instance: Instance, context: Context) -> Result:
        endless = context.time_limit is not None and self.iterations is None
        return RobustTabu(2**62 if endless else self.expected_moves(instance.n)).search(instance, context)
