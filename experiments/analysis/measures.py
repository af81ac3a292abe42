"""Found, APD and BPD: how far a set of runs lies from the best known value."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

Cost = int | float
#: Rows of the frame of runs, and such rows by instance and variant.
Runs = list[dict[Any, Any]]
Grouped = dict[tuple[str, str], Runs]

# Equally good assignments of a problem in floats add their terms in different orders.
_FLOAT_TOLERANCE = 1e-12


def same_cost(cost: Cost, bks: Cost) -> bool:
    """Return whether two costs are equal: exactly for integers, and up to rounding for floats."""
    return math.isclose(cost, bks, rel_tol=_FLOAT_TOLERANCE) if isinstance(cost, float) else cost == bks


def reaches(cost: Cost, bks: Cost) -> bool:
    """Return whether a cost is as good as the best known value."""
    return cost < bks or same_cost(cost, bks)


def deviation(cost: Cost, bks: Cost) -> float:
    """Return the percentage by which a cost exceeds the best known value; NaN if only that value is 0."""
    if same_cost(cost, bks):
        return 0.0
    return 100 * (cost - bks) / abs(bks) if bks else math.nan


def mean(values: Iterable[float]) -> float:
    """Return a mean that is the same in any order and on any machine; NaN of nothing, or if any value is."""
    numbers = list(values)
    return math.fsum(numbers) / len(numbers) if numbers else math.nan


@dataclass(frozen=True)
class Outcome:
    """What the runs of one variant on one instance came to; `summarize` describes the fields."""

    instance: str
    n: int
    variant: str
    algorithm: str
    setting: int | None
    operator: str | None
    changes: str
    islands: int
    bks: Cost
    stand_in: bool
    runs: int
    stopped_early: int
    best: Cost
    found: int
    apd: float
    bpd: float
    cpu_seconds: float
    cpu_seconds_spent: float


def groups(frame: pd.DataFrame) -> Grouped:
    """Return the frame's rows by instance and variant, in its order."""
    grouped: Grouped = {}
    for run in frame.to_dict("records"):
        grouped.setdefault((run["instance"], run["variant"]), []).append(run)
    return grouped


def outcome(runs: Runs) -> Outcome:
    """Return the measures of one of `groups`."""
    first = {key: None if value is pd.NA or value != value else value for key, value in runs[0].items()}
    best = min(runs, key=lambda run: run["cost"])
    return Outcome(
        **{key: runs[0][key] for key in ("instance", "n", "variant", "algorithm", "changes", "bks")},
        setting=first["setting"],
        operator=first.get("parameters.operator"),
        islands=int(first.get("parameters.islands") or 1),
        stand_in=best["stand_in"],
        runs=len(runs),
        stopped_early=sum(run["stopped_early"] for run in runs),
        best=best["cost"],
        found=sum(run["found"] for run in runs),
        apd=mean(run["deviation"] for run in runs),
        bpd=best["deviation"],
        cpu_seconds=mean(run["cpu_seconds"] for run in runs if not run["stopped_early"]),
        cpu_seconds_spent=mean(run["cpu_seconds"] for run in runs),
    )


def outcomes(frame: pd.DataFrame) -> list[Outcome]:
    """Return the measures of each instance and variant."""
    return [outcome(runs) for runs in groups(frame).values()]


def summarize(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the paper's measures, with a row for each instance and variant in a frame of runs.

    Runs with different parameters are never averaged together.

    Returns
    -------
    pandas.DataFrame
        Beside the columns that name the row: ``runs``; ``stopped_early``, those that ended at their target;
        ``best``, the least cost; ``found``, the runs that reached ``bks``; ``apd`` and ``bpd``, the average
        and the best deviation in percent; ``cpu_seconds``, the mean of the runs that were not stopped
        early; and ``cpu_seconds_spent``, the mean of all.
    """
    results = outcomes(frame)
    columns = {
        field.name: pd.Series([getattr(result, field.name) for result in results], dtype=object)
        for field in dataclasses.fields(Outcome)
    }
    exact = {key: frame[source].dtype for key, source in (("bks", "bks"), ("best", "cost"))}
    summary = pd.DataFrame(columns)
    return summary.assign(**summary.drop(columns=list(exact)).infer_objects()).astype(
        exact | {"setting": "Int64"}
    )
