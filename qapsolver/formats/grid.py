"""The cells of a table, before anything is known of what they mean, and how text splits into them."""

from __future__ import annotations

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from qapsolver.errors import InputError
from qapsolver.formats.numbers import Number, is_number, read_numbers
from qapsolver.matrices import MAX_SIZE, Labels, quote

Cell = str | Number

DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}

# A dash is how accounting formats show zero, and how people mark the diagonal.
_BLANK = {"", "-", "--", "–", "—", "−"}
_INVISIBLE = dict.fromkeys([0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF])


@lru_cache(maxsize=2**12)
def clean(text: str) -> str:
    """Return text without the differences that a person cannot see."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


@dataclass
class Row:
    """A row's number in its file, its filled cells by column, and how many cells a line of text has."""

    number: int
    cells: dict[int, Cell]
    width: int = 0

    @classmethod
    def of(cls, number: int, cells: Iterable[Cell], width: int = 0) -> Row:
        cleaned = (clean(cell) if isinstance(cell, str) else cell for cell in cells)
        return cls(number, {column: cell for column, cell in enumerate(cleaned) if cell not in _BLANK}, width)

    @property
    def first(self) -> Cell:
        return next(iter(self.cells.values()))

    @cached_property
    def numbers(self) -> int:
        return sum(map(is_number, self.cells.values()))

    @property
    def later_texts(self) -> int:
        """How many cells hold text, leaving out the first, which may be the row's label."""
        return len(self.cells) - self.numbers - (not is_number(self.first))

    def shifted(self, start: int, by: int) -> Row:
        """Return the row with its cells from column `start` on moved to the right."""
        cells = {column + by * (column >= start): cell for column, cell in self.cells.items()}
        return Row(self.number, cells, self.width + by)


@dataclass
class Grid:
    """The rows of one sheet or text file that hold anything.

    `delimiter` is empty for a sheet. `hollow` has the lines of text that consist of delimiters alone.
    """

    where: str
    rows: list[Row]
    delimiter: str = ""
    hollow: list[Row] = field(default_factory=list)

    def place(self, row: Row, column: int | None = None) -> str:
        """Name a row or a cell as the user's own program would."""
        if self.delimiter:
            return f"{self.where}, line {row.number}" + ("" if column is None else f", column {column + 1}")
        if column is None:
            return f"{self.where}, row {row.number}"
        from openpyxl.utils import get_column_letter

        return f"{self.where}, cell {get_column_letter(column + 1)}{row.number}"

    def values(self, rows: list[Row], columns: Iterable[int], decimal: str | None) -> dict[Cell, Number]:
        """Return the number that each distinct cell of these rows and columns stands for."""
        wanted = set(columns)

        def cells() -> Iterator[tuple[Row, int, Cell]]:
            return ((row, at, cell) for row in rows for at, cell in row.cells.items() if at in wanted)

        def place(sought: Cell) -> str:
            return next(self.place(row, at) for row, at, cell in cells() if cell is sought or cell == sought)

        return read_numbers(dict.fromkeys(cell for _, _, cell in cells()), place, self.delimiter, decimal)

    def label(self, row: Row, column: int) -> str:
        """Return the label in a cell that must have one."""
        if column not in row.cells:
            raise InputError(f"{self.place(row, column)}: the label is missing")
        return str(row.cells[column])

    def labels(self, cells: Sequence[tuple[Row, int]]) -> Labels:
        """Return the labels along one edge of a table, refusing gaps and duplicates."""
        found: dict[str, None] = {}
        for row, column in cells:
            label = self.label(row, column)
            if label in found:
                raise InputError(
                    f"{self.place(row, column)}: the label {quote(label)} is used twice; make each one unique"
                )
            found[label] = None
        return tuple(found)


def split_text(text: str, where: str, delimiter: str | None = None) -> Grid:
    """Split CSV, TSV or plain text into cells, finding the delimiter unless it is given."""
    # Excel reads and writes this first line as a hint.
    if hint := re.match(r'"?sep=([^"\n])"?[,;\t]*\n', text):
        delimiter = delimiter or hint[1]
        text = text[hint.end() - 1 :]
    grid = Grid(where, [], delimiter or _find_delimiter(text, where))
    number = 0
    try:
        for number, cells in _records(text, grid.delimiter):
            if len(cells) > 2 * MAX_SIZE:
                raise InputError(
                    f"{where}, line {number}: {len(cells):,} cells; the limit is {MAX_SIZE:,} sites"
                )
            # A label may wrap, but a cell that holds line ends and delimiters has swallowed other rows.
            if (
                any("\n" in cell and re.search(rf"\n.*{re.escape(grid.delimiter)}\d", cell) for cell in cells)
                and grid.delimiter != " "
            ):
                raise InputError(f"{where}, line {number}: a quote opens here and is not closed")
            row = Row.of(number, cells, len(cells))
            if row.cells and not _is_comment(row, grid.delimiter):
                grid.rows.append(row)
            elif not row.cells and len(cells) > 1:
                grid.hollow.append(row)
    except csv.Error:
        raise InputError(
            f"{where}, from line {number + 1}: a cell has no end; look for a stray quote"
        ) from None
    if not grid.rows:
        raise InputError(f"{where}: the file is empty: no cell holds anything")
    return grid


def _is_comment(row: Row, delimiter: str) -> bool:
    # "#1" is a common label, so a comment needs a space after its sign, or a line of its own.
    return row.first == "#" if delimiter == " " else row.width == 1 and str(row.first).startswith("#")


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines: Iterable[str] = io.StringIO(text)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 1
    for cells in reader:
        yield start, cells
        start = reader.line_num + 1


def _find_delimiter(text: str, where: str) -> str:
    """Return the delimiter that leaves the most digits in cells that are numbers."""
    sample = text[:100_000]
    # Spaces also occur inside labels, so they must win by a margin, and a wide one in a file called CSV.
    space_weight = 0.1 if where.lower().endswith((".csv", ".tsv")) else 0.6

    def score(delimiter: str) -> tuple[float, int]:
        digits = lines = 0
        try:
            for _, cells in itertools.islice(_records(sample, delimiter), 200):
                # Splitting at spaces makes no sense of a line that it leaves other delimiters in.
                torn = delimiter == " " and any(re.search("[,;|]", c) and not is_number(c) for c in cells)
                if len(cells) > 1 and not torn:
                    lines += 1
                    digits += sum(sum(map(str.isdigit, cell)) for cell in cells if is_number(clean(cell)))
        except csv.Error:
            pass
        return (digits * space_weight, 0) if delimiter == " " else (digits, lines)

    # Where tabs separate cells, spaces don't: taking both alike would lose the blank cells.
    tabbed = 2 * sum("\t" in line.strip() for line in sample.split("\n")) > sample.strip().count("\n")
    return max((mark for mark in DELIMITERS.values() if not (tabbed and mark == " ")), key=score)
