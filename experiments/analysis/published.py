"""The figures of Tables 3-13 in Dokeroglu (2015), and the runs that they stand for."""

from __future__ import annotations

import csv
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import pandas as pd

CITATION = (
    'T. Dokeroglu, "Hybrid teaching-learning-based optimization algorithms for the '
    'Quadratic Assignment Problem", 2015'
)
ALGORITHM = "tlbo-rts"
OPERATORS = ("spx", "obx", "cohx")
RUNS = 10
#: The parallel settings, with the processors that each ran on.
PROCESSORS = {4: 40, 5: 50}

_PATH = Path(__file__).with_name("published.csv")
_SEQUENTIAL_SETTINGS = {3: 1, 4: 1, 5: 1, 6: 1, 7: 1, 9: 2, 10: 3, 11: 3, 12: 3}


@dataclass(frozen=True)
class Row:
    """What the paper gives for its own algorithm on one instance in one table.

    `values` holds those of "found", "apd", "bpd" and "minutes" that the table has.
    """

    table: int
    instance: str
    setting: int
    operator: str
    values: dict[str, float] = field(compare=False)


def published_frame() -> pd.DataFrame:
    """Return every figure in the paper's Tables 3-13, one a row.

    The columns are ``table``, ``instance``, ``algorithm``, ``metric`` and ``value``.
    """
    return pd.read_csv(_PATH)


@cache
def _figures() -> dict[tuple[int, str, str], dict[str, float]]:
    figures: dict[tuple[int, str, str], dict[str, float]] = {}
    with _PATH.open(encoding="utf-8", newline="") as file:
        for line in csv.DictReader(file):
            key = int(line["table"]), line["instance"], line["algorithm"]
            figures.setdefault(key, {})[line["metric"]] = float(line["value"])
    return figures


def _setting(table: int, instance: str) -> int:
    if table in _SEQUENTIAL_SETTINGS:
        return _SEQUENTIAL_SETTINGS[table]
    # Table 13 names no settings, and Table 8 gives tai40a a sequential one; the times of both fit setting 4.
    stated = _figures().get((8, instance, "TLBO-RTS"), {}).get("setting")
    return 5 if stated == 5 else 4


@cache
def rows(*tables: int) -> tuple[Row, ...]:
    """Return the paper's own results in these tables, or in all, in the order printed."""
    return tuple(
        Row(
            table,
            instance,
            _setting(table, instance),
            "obx" if algorithm == "TLBO-RTS" else algorithm.removeprefix("TLBO-").lower(),
            {metric: value for metric, value in values.items() if metric != "setting"},
        )
        for (table, instance, algorithm), values in _figures().items()
        if algorithm.startswith("TLBO-") and (table in tables or not tables)
    )


def quoted(table: int) -> dict[str, dict[str, dict[str, float]]]:
    """Return the other algorithms' figures that a table quotes, by algorithm, instance and metric."""
    others: dict[str, dict[str, dict[str, float]]] = {}
    for (number, instance, algorithm), values in _figures().items():
        if number == table and not algorithm.startswith("TLBO-"):
            others.setdefault(algorithm, {})[instance] = values
    return others


def nearest_row(instance: str, setting: int | None, operator: str | None) -> Row | None:
    """Return the paper's result that is most like a run's, or its best one for a run with no setting."""
    candidates = [row for row in rows() if row.instance == instance]
    if setting is None:
        return min(candidates, key=lambda row: row.values["apd"], default=None)
    return min(
        candidates,
        key=lambda row: (
            (row.setting in PROCESSORS) != (setting in PROCESSORS),
            abs(row.setting - setting),
            row.operator != operator,
            row.operator != "obx",
        ),
        default=None,
    )
