"""How long work will take."""

from __future__ import annotations

from experiments.plan import Cell

# Assumed for an island of an algorithm that gives no clue.
_UNKNOWN_SECONDS = 60.0


def rough_seconds(cell: Cell) -> float:
    """Return the time of one island on a typical core: good for weighing cells against each other."""
    limit = cell.stop["time_limit"]
    if cell.moves is None:
        return float(limit or _UNKNOWN_SECONDS)
    seconds = 0.01 + cell.moves * (1e-7 + 1e-10 * cell.problem.n**2)
    return float(min(seconds, limit or seconds))
