"""What a report is made of, before it takes any format. All text here is plain text."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from experiments.analysis import wording
from experiments.analysis.measures import Cost, Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STOPPED, PARTIAL, CHANGED, STAND_IN = "†", "‡", "§", "*"
_MEANINGS = {
    STOPPED: (
        "Runs were stopped early at a known value. The time is that of the runs that went to their end; "
        "if none did, the time until they stopped is in parentheses, and compares with no published time."
    ),
    PARTIAL: "Partial: fewer runs, or fewer instances, than in the paper.",
    CHANGED: "Run with changed parameters.",
    STAND_IN: "No best known value exists; the best cost in these records stands in.",
}


@dataclass(frozen=True)
class Column:
    """A column: `title` and `group` head it for people, and `key` in CSV. Without one it is left out."""

    title: str
    key: str
    group: str = ""
    is_text: bool = False
    is_published: bool = False


@dataclass(frozen=True)
class Cell:
    """A cell: `text` and `marks` for people, and `value` for CSV."""

    text: str = ""
    value: Cost | str | None = None
    marks: str = ""


Row = dict[Column, Cell]
INSTANCE = Column("Instance", "instance", is_text=True)
VARIANT = Column("Variant", "variant", is_text=True)
BKS = Column("BKS", "bks")


@dataclass
class Table:
    """A table. `name` is the path of its files, without a suffix; its first row has every column.

    A `folded` table takes one line of the web page until it is opened.
    """

    name: str
    title: str
    rows: list[Row]
    footer: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    folded: bool = False

    @property
    def columns(self) -> list[Column]:
        """The columns that people see."""
        return [column for column in self.rows[0] if column.title]

    @property
    def legend(self) -> list[str]:
        """The notes, and the meaning of each mark that is in use."""
        used = "".join(cell.marks for row in self.rows + self.footer for cell in row.values())
        return self.notes + [f"{mark} {meaning}" for mark, meaning in _MEANINGS.items() if mark in used]


@dataclass
class Picture:
    """A figure, drawn only when it is written. `size` is in inches."""

    name: str
    title: str
    caption: str
    size: tuple[float, float]
    draw: Callable[[Figure], None]


@dataclass
class Finding:
    """A table of the replication, and what it comes to in a sentence or two."""

    headline: str
    table: Table


@dataclass
class Section:
    """A part of the report, under one heading."""

    name: str
    title: str
    paragraphs: list[str]
    items: list[Table | Picture]


def text(words: str, marks: str = "") -> Cell:
    """Return a cell of words."""
    return Cell(words, words, marks)


def whole(number: int, marks: str = "") -> Cell:
    """Return a cell that holds a count."""
    return Cell(str(number), number, marks)


def number(value: float, spell: Callable[[float], str] = wording.percent, marks: str = "") -> Cell:
    """Return a cell that holds a measured number. CSV gets six digits, which every machine agrees on."""
    return Cell(spell(value), None if math.isnan(value) else float(f"{value:.6g}"), marks)


def cost(value: Cost, stand_in: bool = False) -> Cell:
    """Return a cell that holds a cost."""
    return Cell(wording.cost(value), value, STAND_IN * stand_in)


def interval(bounds: tuple[float, float], key: str, group: str = "") -> Row:
    """Return the cells of a 95% interval: one for people, and two for CSV."""
    low, high = bounds
    words = wording.NOTHING if math.isnan(low) else f"{wording.percent(low)} to {wording.percent(high)}"
    return {
        Column("95% interval", "", group): Cell(words),
        Column("", f"{key}_low"): number(low),
        Column("", f"{key}_high"): number(high),
    }


def cpu_time(result: Outcome) -> Cell:
    """Return the CPU seconds of a whole run, marked if runs were stopped early."""
    if result.stopped_early == result.runs:
        return Cell(f"({wording.amount(result.cpu_seconds_spent)})", None, STOPPED)
    return number(result.cpu_seconds, wording.amount, STOPPED * (result.stopped_early > 0))


def found(result: Outcome) -> Row:
    """Return the runs that reached the BKS, of those made: one cell for people, and two for CSV."""
    return {
        Column("Found", "found"): Cell(
            f"{result.found}/{result.runs}", result.found, STAND_IN * result.stand_in
        ),
        Column("", "runs"): whole(result.runs),
        Column("", "bks_stands_in"): whole(int(result.stand_in)),
    }
