"""Turn arrays, lists, sparse matrices and data frames into checked, labelled matrices."""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qapsolver.errors import InputError

MAX_SIZE = 10_000

Labels = tuple[str, ...]


def quote(value: object) -> str:
    """Show a user's value in a message: short, and on one line."""
    if isinstance(value, np.generic):
        value = value.item()
    shown = repr(value).replace("\n", " ")
    return shown if len(shown) <= 44 else f"{shown[:40]}...{shown[-1]}"


def check_size(size: int, what: str) -> None:
    """Refuse a size before any memory is spent on it."""
    if size > MAX_SIZE:
        raise InputError(f"{what}: a size of {size:,} is more than the limit of {MAX_SIZE:,}")


def as_labels(labels: Iterable[object], what: str) -> Labels:
    """Return the labels as text, refusing duplicates."""
    texts = tuple(str(label) for label in labels)
    for label, count in Counter(texts).items():
        if count > 1:
            raise InputError(f"{what}: the label {quote(label)} is used {count} times; make each one unique")
    return texts


def label_order(have: Labels, want: Labels, what: str, others: str) -> list[int]:
    """Return the position in `have` of each label of `want`; both must hold the same labels."""
    # Case is ignored, unless it is all that tells two labels apart.
    distinct = all(len({label.casefold() for label in labels}) == len(labels) for labels in (have, want))
    key = str.casefold if distinct else str.__str__
    position = {key(label): i for i, label in enumerate(have)}
    wanted = set(map(key, want))
    extra = [label for label in have if key(label) not in wanted]
    missing = [label for label in want if key(label) not in position]
    faults = [f"{quote(label)} is not among {others}" for label in extra[:1]]
    faults += [f"{quote(label)} is missing" for label in missing[:1]]
    if faults:
        raise InputError(f"{what}: {' and '.join(faults)}; use the same labels in both")
    return [position[key(label)] for label in want]


@dataclass(frozen=True)
class Matrix:
    """Finite numbers (int64 or float64), their labels if any, and what to call them in messages."""

    values: NDArray[Any]
    what: str
    rows: Labels | None = None
    columns: Labels | None = None

    def ordered(self, rows: Labels | None, columns: Labels | None, names: tuple[str, str]) -> Matrix:
        """Put the rows and the columns in the order of the given labels, where both sides have labels."""
        result = self
        if rows and self.rows and rows != self.rows:
            order = label_order(self.rows, rows, f"{self.what}, rows", names[0])
            result = replace(result, values=result.values[order], rows=rows)
        if columns and self.columns and columns != self.columns:
            order = label_order(self.columns, columns, f"{self.what}, columns", names[1])
            result = replace(result, values=result.values[:, order], columns=columns)
        return result

    def squared(self, labels: Iterable[object] | None, name: str) -> Matrix:
        """Check that the matrix is square, and give both axes one order: that of `labels`, else the rows'."""
        height, width = self.values.shape
        if height != width:
            raise InputError(f"{self.what} must be square, but has {height} rows and {width} columns")
        own = self.rows or self.columns
        result = replace(self.ordered(own, own, ("the rows", "the rows")), rows=own, columns=own)
        if labels is None:
            return result
        given = as_labels(labels, name)
        if len(given) != height:
            raise InputError(f"{name} has {len(given)} labels, but {self.what} has {height} rows")
        return replace(result.ordered(given, given, (name, name)), rows=given, columns=given)


def as_matrix(data: Any, what: str) -> Matrix:
    """Check any table of numbers. The result may share memory with `data`."""
    if isinstance(data, Matrix):
        return data
    for size in getattr(data, "shape", ()):
        check_size(size, what)
    rows = columns = None
    # Duck typing keeps pandas and SciPy out of `import qapsolver`.
    if hasattr(data, "columns") and hasattr(data, "index"):
        rows, columns = _frame_labels(data, what)
        data = data.to_numpy()
    elif hasattr(data, "toarray"):
        data = data.toarray()
    elif np.ma.is_masked(data):
        raise InputError(f"{what} has masked entries; give them a value with .filled()")
    try:
        values = np.asarray(data)
    except ValueError:
        raise InputError(f"{what} must be a table, but its rows differ in length") from None
    if values.ndim != 2:
        hint = "; read files with qapsolver.formats.read_problem" if isinstance(data, str) else ""
        raise InputError(f"{what} must be a table of rows and columns, not of shape {values.shape}{hint}")
    if values.size == 0:
        raise InputError(f"{what} is empty")
    check_size(max(values.shape), what)
    if values.dtype.kind not in "biuf":
        values = np.asarray(data, dtype=object)
    return _numeric(Matrix(values, what, rows, columns))


def _frame_labels(frame: Any, what: str) -> tuple[Labels | None, Labels | None]:
    rows, columns = as_labels(frame.index, f"{what}, rows"), as_labels(frame.columns, f"{what}, columns")
    # 0, 1, 2, ... is what pandas puts on an axis that has no labels.
    plain_rows, plain_columns = (
        list(axis) == list(range(len(axis))) for axis in (frame.index, frame.columns)
    )
    if set(rows) == set(columns) and not (plain_rows and plain_columns):
        return rows, columns
    return None if plain_rows else rows, None if plain_columns else columns


def _numeric(matrix: Matrix) -> Matrix:
    values = matrix.values

    def refuse(i: int, j: int, cause: str) -> InputError:
        row = quote(matrix.rows[i]) if matrix.rows else i
        column = quote(matrix.columns[j]) if matrix.columns else j
        return InputError(f"{matrix.what}[{row}, {column}] is {quote(values[i, j])}, {cause}")

    whole = values.dtype.kind in "biu"
    if values.dtype == object:
        whole = True
        for (i, j), value in np.ndenumerate(values):
            if not isinstance(value, numbers.Real | Decimal | np.bool_):
                raise refuse(i, j, "not a real number; labels belong in a data frame's index and columns")
            if isinstance(value, int | np.integer) and abs(int(value)) >= 2**63:
                raise InputError(f"{matrix.what}[{i}, {j}] does not fit 63 bits; scale the numbers down")
            whole = whole and isinstance(value, int | np.integer)
    elif values.dtype == np.uint64 and int(values.max()) >= 2**63:
        i, j = np.argwhere(values >= 2**63)[0]
        raise refuse(i, j, "which does not fit 63 bits; scale the numbers down")
    with np.errstate(over="ignore"):
        converted = values.astype(np.int64 if whole else np.float64, copy=False)
    if not whole and not np.isfinite(converted).all():
        i, j = np.argwhere(~np.isfinite(converted))[0]
        raise refuse(i, j, "not a finite number; give every cell a value (0 for no flow)")
    return replace(matrix, values=converted)
