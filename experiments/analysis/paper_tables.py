"""Tables 3-13 in the paper's shape, with our figures beside the published ones."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass

from experiments.analysis import content, published, wording
from experiments.analysis.content import BKS, CHANGED, INSTANCE, PARTIAL, Cell, Column, Row, Table
from experiments.analysis.measures import Outcome, mean
from qapsolver import library

TITLES = {
    3: "The three recombination operators, at setting 1",
    4: "Unstructured random instances (type 1), at setting 1 with OBX",
    5: "Instances with grid distances (type 2), at setting 1 with OBX",
    6: "Real-life instances (type 3), at setting 1 with OBX",
    7: "Real-life-like instances (type 4), at setting 1 with OBX",
    8: "Parallel TLBO-RTS, at settings 4 and 5",
    9: "TLBO-RTS at setting 2 and other algorithms, on type 1 instances",
    10: "TLBO-RTS at setting 3 and other algorithms, on type 2 instances",
    11: "TLBO-RTS at setting 3 and other algorithms, on type 3 instances",
    12: "TLBO-RTS at setting 3 and other algorithms, on type 4 instances",
    13: "Parallel TLBO-RTS and other parallel algorithms",
}
MEASURES = (
    "Found: the runs that reached the best known value (BKS), of those made. "
    "APD and BPD: the average and the best deviation from it, in percent."
)
_TIMES = "The BKS is that of 2015. Our time is CPU seconds a run; the paper's is minutes, on other hardware."
_ISLAND_TIMES = (
    "The paper's minutes are wall time on 40 processors (setting 4) or 50 (setting 5), one an island. Our "
    "CPU seconds are the sum over all islands; divided by their number (per island), they compare with that."
)
_EARLY_TIMES = "The paper's times here are those of setting 1, although it names setting 3."
_REMARKS = {
    4: "The paper's rows here equal its SPX columns in Table 3, although it names OBX.",
    8: (
        "The paper gives tai40a setting 3, which is sequential; we run setting 4. "
        "Its time for tai100a fits setting 4, although it names setting 5."
    ),
    10: "The paper's time for sko49 is that of setting 1.",
    11: _EARLY_TIMES,
    12: _EARLY_TIMES,
    13: "The paper names no settings here; we use those of Table 8, and setting 4 elsewhere.",
}
_METRICS = {"found": "Found", "apd": "APD", "bpd": "BPD", "minutes": "min."}


@dataclass(frozen=True)
class Match:
    """A row of the paper, and our runs for it, if there are any."""

    paper: published.Row
    ours: Outcome | None


def matches(results: list[Outcome], *tables: int) -> list[Match]:
    """Pair each row of these tables with our runs at its parameters, or else with changed ones."""
    chosen: dict[tuple[str, int | None, str | None], Outcome] = {}
    for result in sorted(results, key=lambda result: (bool(result.changes), -result.runs)):
        chosen.setdefault((result.instance, result.setting, result.operator), result)
    return [
        Match(row, chosen.get((row.instance, row.setting, row.operator))) for row in published.rows(*tables)
    ]


def faithful(results: list[Outcome], *tables: int) -> list[tuple[published.Row, Outcome]]:
    """Return the rows of these tables that we ran with the paper's own parameters."""
    return [(m.paper, m.ours) for m in matches(results, *tables) if m.ours and not m.ours.changes]


def paper_table(number: int, results: list[Outcome]) -> Table | None:
    """Return one of the paper's tables, or None if we have no run for it."""
    pairs = matches(results, number)
    if not any(match.ours for match in pairs):
        return None
    quoted = published.quoted(number)
    rows: dict[str, Row] = {}
    for match in pairs:
        name = match.paper.instance
        row = rows.setdefault(name, {INSTANCE: content.text(name), BKS: _bks(name)})
        if match.paper.setting in published.PROCESSORS:
            row[Column("Setting", "setting")] = content.whole(match.paper.setting)
        row |= _ours(match) | _figures(*_heading(match.paper, "paper"), [match.paper.values])
    for name, row in rows.items():
        row |= _quoted(quoted, [name])

    # Every column of an average covers the same instances, so that ours and theirs compare.
    average: Row = {INSTANCE: content.text("Average")}
    everything: Row = {INSTANCE: content.text("All rows")}
    complete = True
    for operator in dict.fromkeys(match.paper.operator for match in pairs):
        column = [match for match in pairs if match.paper.operator == operator]
        counted, heading = _averaged(column), _heading(column[0].paper, "paper")
        complete &= len(counted) == len(column)
        everything |= _figures(*heading, [match.paper.values for match in column])
        if counted:
            average |= _our_average(counted, len(column))
            average |= _figures(*heading, [row.values for row, _ in counted])
            average |= _quoted(quoted, [row.instance for row, _ in counted])
    everything |= _quoted(quoted, list(rows))
    return Table(
        f"table-{number:02}",
        f"Table {number}. {TITLES[number]}",
        list(rows.values()),
        [average] if complete else [average, everything],
        _notes(number, pairs, complete),
        folded=len({match.paper.instance for match in pairs if match.ours}) < len(rows) / 4,
    )


def _bks(name: str) -> Cell:
    entry = library.entry(name)
    return content.cost(entry.bks_2015) if entry and entry.bks_2015 is not None else Cell()


def _averaged(column: list[Match]) -> list[tuple[published.Row, Outcome]]:
    """Return the rows at the paper's parameters, or if there are none, those with the commonest change."""
    changes = Counter(match.ours.changes for match in column if match.ours)
    kept = min(changes, key=lambda change: (bool(change), -changes[change]), default="")
    return [(match.paper, match.ours) for match in column if match.ours and match.ours.changes == kept]


def _heading(row: published.Row, whose: str) -> tuple[str, str]:
    """Return the heading of a group of columns, and the prefix of their keys."""
    if row.table == 3:
        return f"{row.operator.upper()}, {whose}", f"{row.operator}_{whose}"
    return f"TLBO-RTS, {whose}", whose


def _our_cells(row: published.Row, cells: dict[str, Cell]) -> Row:
    group, prefix = _heading(row, "ours")
    titles = {"found": "Found", "runs": "", "apd": "APD", "bpd": "BPD", "cpu_seconds": "CPU s"}
    if row.setting in published.PROCESSORS:
        titles["cpu_seconds_per_island"] = "per island"
    titles |= {"stopped_early": "", "status": ""}
    return {
        Column(title, f"{prefix}_{key}", group): cells.get(key, Cell(wording.NOTHING))
        for key, title in titles.items()
    }


def _ours(match: Match) -> Row:
    result = match.ours
    if result is None:
        missing = {"found": Cell("not run"), "runs": content.whole(0), "status": content.text("missing")}
        return _our_cells(match.paper, missing)
    partial = result.runs < published.RUNS
    status = ["partial"] * partial + ["stopped early"] * (result.stopped_early > 0)
    status += [f"changed: {result.changes}"] * bool(result.changes)
    cells = {
        "found": Cell(f"{result.found}/{result.runs}", result.found, PARTIAL * partial),
        "runs": content.whole(result.runs),
        "apd": content.number(result.apd, marks=CHANGED * bool(result.changes)),
        "bpd": content.number(result.bpd),
        "cpu_seconds": content.cpu_time(result),
        "cpu_seconds_per_island": content.number(result.cpu_seconds / result.islands, wording.amount),
        "stopped_early": content.whole(result.stopped_early),
        "status": content.text("; ".join(status)),
    }
    return _our_cells(match.paper, cells)


def _our_average(counted: list[tuple[published.Row, Outcome]], wanted: int) -> Row:
    results = [result for _, result in counted]
    changes = results[0].changes
    partial = len(results) < wanted or any(result.runs < published.RUNS for result in results)
    found = mean(published.RUNS * result.found / result.runs for result in results)
    cells = {
        "found": content.number(found, "{:.2f}".format, PARTIAL * partial),
        "runs": content.whole(sum(result.runs for result in results)),
        "apd": content.number(mean(result.apd for result in results), marks=CHANGED * bool(changes)),
        "bpd": content.number(mean(result.bpd for result in results)),
        "cpu_seconds": content.number(mean(result.cpu_seconds for result in results), wording.amount),
        "cpu_seconds_per_island": content.number(
            mean(result.cpu_seconds / result.islands for result in results), wording.amount
        ),
        "stopped_early": content.whole(sum(result.stopped_early for result in results)),
        "status": content.text("; ".join(["partial"] * partial + [f"changed: {changes}"] * bool(changes))),
    }
    return _our_cells(counted[0][0], cells)


def _figures(group: str, prefix: str, rows: list[dict[str, float]]) -> Row:
    """Return published figures: those of one row, or the mean of those that several have."""
    cells: Row = {}
    for metric, title in _METRICS.items():
        if any(metric in row for row in rows):
            values = [row[metric] for row in rows if not math.isnan(row.get(metric, math.nan))]
            spell = wording.percent
            if metric in ("found", "minutes"):
                spell = ("{:.2f}" if len(rows) > 1 else "{:g}" if metric == "found" else "{}").format
            cell = content.number(mean(values), spell) if values else Cell(wording.NOTHING)
            cells[Column(title, f"{prefix}_{metric}", group, is_published=True)] = cell
    return cells


def _quoted(quoted: dict[str, dict[str, dict[str, float]]], instances: list[str]) -> Row:
    cells: Row = {}
    for algorithm, figures in quoted.items():
        blank = {metric: math.nan for values in figures.values() for metric in values}
        rows = [blank | figures.get(name, {}) for name in instances]
        cells |= _figures(f"{algorithm}, quoted", f"quoted_{algorithm}", rows)
    return cells


def _notes(number: int, pairs: list[Match], complete: bool) -> list[str]:
    notes = [MEASURES, _TIMES]
    if pairs[0].paper.setting in published.PROCESSORS:
        notes.append(_ISLAND_TIMES)
    if published.quoted(number):
        notes.append(
            "Quoted: other authors' figures, as the paper gives them. We did not run those algorithms, "
            "and their averages cover only the rows that they have."
        )
    notes.append(
        "Averages are computed from the rows, with Found out of ten; ours has a time only if every row has."
        + ("" if complete else " Average leaves out, on both sides, rows not run or with other parameters.")
    )
    if number in _REMARKS:
        notes.append(_REMARKS[number])
    changed: dict[str, list[str]] = {}
    for match in pairs:
        if match.ours and match.ours.changes:
            changed.setdefault(match.ours.changes, []).append(match.paper.instance)
    return notes + [
        f"Changed to {changes}: {', '.join(dict.fromkeys(names))}." for changes, names in changed.items()
    ]
