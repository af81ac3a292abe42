"""The table that ends a run in the terminal."""

from __future__ import annotations

import math
from collections.abc import Iterable

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from experiments.analysis import published, wording
from experiments.analysis.frame import runs_frame
from experiments.analysis.measures import Outcome, mean, outcomes
from experiments.analysis.variants import Record, natural_order
from qapsolver import library

_HEADER = ["Instance", "BKS", "Best", "Found", "APD", "BPD", "Time"]
_LEGEND = (
    "BKS: best known value. Found: runs that reached it. APD, BPD: average and best deviation from it, "
    "in %. Time: CPU time of one run."
)

Line = tuple[list[str], str]


def print_summary(records: Iterable[Record], console: Console, reference: str = "current") -> None:
    """Print BKS, Found, APD, BPD and time for each instance and variant, above the paper's figures.

    Parameters
    ----------
    records
        The runs to show.
    console
        Where to print. A table that is wider than the console is wrapped by the terminal, never cut.
    reference
        ``"current"`` or ``"paper"``: whose best known values the deviations are from.
    """
    results = outcomes(runs_frame(records, reference))
    notes: list[str] = []
    for variant in sorted({result.variant for result in results}, key=natural_order):
        console.print()
        console.print(Text(variant, "bold"), soft_wrap=True)
        _print_lines(_lines([result for result in results if result.variant == variant], notes), console)
    if results:
        console.print()
        for note in dict.fromkeys([_LEGEND, *notes]):
            for line in Text(note, "dim").wrap(console, min(console.width, 80)):
                line.rstrip()
                console.print(line, style="dim", soft_wrap=True)


def _lines(results: list[Outcome], notes: list[str]) -> list[Line]:
    lines: list[Line] = [(_HEADER, "bold")]
    alike = []
    for result in results:
        lines.append((_ours(result, notes), ""))
        if row := published.nearest_row(result.instance, result.setting, result.operator):
            lines.append((_papers(row, result, notes), "cyan"))
            if row.setting == result.setting:
                alike.append(row)
    if len(results) > 1:
        found = f"{sum(result.found for result in results)}/{sum(result.runs for result in results)}"
        apd, bpd = mean(result.apd for result in results), mean(result.bpd for result in results)
        time = _time(mean(r.cpu_seconds_spent for r in results), any(r.stopped_early for r in results))
        lines.append((["Average", "", "", found, wording.percent(apd), wording.percent(bpd), time], "bold"))
        if len(alike) == len(results):
            values = {key: mean(row.values.get(key, math.nan) for row in alike) for key in alike[0].values}
            lines.append((["  paper", "", "", *_figures(values, len(alike))], "cyan"))
    return lines


def _ours(result: Outcome, notes: list[str]) -> list[str]:
    entry = library.entry(result.instance)
    if result.stand_in:
        notes.append("* No best known value: the best cost of these runs stands in.")
    if result.stopped_early:
        notes.append("+ Runs stopped early at a known value; a whole run takes longer.")
    if entry and result.best < entry.best_known:
        notes.append(
            f"{result.instance}: {result.best} is BELOW the best known value, {entry.best_known}. "
            "`python -m experiments.report` checks it and writes its .sln file."
        )
    return [
        result.instance,
        wording.cost(result.bks) + "*" * result.stand_in,
        wording.cost(result.best),
        f"{result.found}/{result.runs}",
        wording.percent(result.apd),
        wording.percent(result.bpd),
        _time(result.cpu_seconds_spent, result.stopped_early > 0),
    ]


def _papers(row: published.Row, result: Outcome, notes: list[str]) -> list[str]:
    label = "  paper"
    if row.setting != result.setting:
        label += f", setting {row.setting}"
    elif row.operator != result.operator:
        label += f", {row.operator}"
    if result.changes:
        notes.append(f"Changed from the paper's setting {result.setting}: {result.changes}.")
    if result.setting is None:
        notes.append("The paper's row is its best on that instance, by TLBO-RTS at the setting named.")
    if processors := published.PROCESSORS.get(row.setting):
        notes.append(f"The paper's time at setting {row.setting} is wall time on {processors} processors.")
    else:
        notes.append(f"The paper's time at setting {row.setting} is on one core of its own hardware.")
    if result.islands > 1:
        notes.append(f"Our time is the sum over {result.islands} islands.")
    entry = library.entry(row.instance)
    bks = entry.bks_2015 if entry else None
    if bks != result.bks:
        notes.append(f"{row.instance}: the paper's deviations are from the best known value of 2015.")
    return [label, "" if bks == result.bks else str(bks), "", *_figures(row.values, 1)]


def _figures(values: dict[str, float], instances: int) -> list[str]:
    found, apd, bpd, minutes = (values.get(key, math.nan) for key in ("found", "apd", "bpd", "minutes"))
    return [
        "" if math.isnan(found) else f"{found * instances:.0f}/{published.RUNS * instances}",
        wording.percent(apd),
        "" if math.isnan(bpd) else wording.percent(bpd),
        f"{minutes:.1f} min",
    ]


def _time(seconds: float, stopped_early: bool) -> str:
    text = f"{wording.amount(seconds)} s" if seconds < 120 else f"{seconds / 60:.1f} min"
    return text + "+" * stopped_early


def _print_lines(lines: list[Line], console: Console) -> None:
    # A rich Table shrinks its cells to fit the console, and would cut numbers short.
    widths = [max(cell_len(cells[column]) for cells, _ in lines) for column in range(len(_HEADER))]
    for (name, *numbers), style in lines:
        cells = [name + " " * (widths[0] - cell_len(name))]
        cells += [number.rjust(width) for number, width in zip(numbers, widths[1:], strict=True)]
        console.print(Text("  ".join(cells).rstrip(), style), soft_wrap=True)
