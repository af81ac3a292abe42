"""What the commands share: how a problem is given, and how text is shown."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from enum import IntEnum

from qapsolver import library
from qapsolver.errors import InputError
from qapsolver.formats import read_problem
from qapsolver.formats.grid import DELIMITERS
from qapsolver.formats.text import printable
from qapsolver.instance import Instance

TABLES = {
    "flow": "between facilities: a square table (a blank is 0), or a list of from, to, amount",
    "distance": "between sites: a square table (one triangle may be blank), or a list",
    "coordinates": "x and y of each site: for the picture, and for the distances if there is no --distance",
    "linear": "the cost of each facility (a row) on each site (a column)",
}
_READING = {
    "metric": ("NAME", "for distances from coordinates: manhattan (the default) or euclidean"),
    "decimal": ("MARK", "point or comma, where a number such as 1.234 could be either"),
    "delimiter": ("NAME", f"one of {', '.join(DELIMITERS)} (default: detected)"),
    "encoding": ("NAME", "such as cp1250 (default: detected)"),
    "labels": ("TABLES", "which tables have numbers as labels, where in doubt: all, none, flow, distance"),
}


class Exit(IntEnum):
    DONE = 0
    WRONG_COST = 1
    BAD_INPUT = 2
    FAILED = 3
    INTERRUPTED = 130


def define_problem(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that say which problem is meant."""
    parser.add_argument(
        "instance",
        nargs="?",
        metavar="INSTANCE",
        help="a name from `qapsolver list`, a QAPLIB file, or a workbook with flow and distance sheets",
    )
    group = parser.add_argument_group("your own tables (CSV, TSV, text, .npy, .xlsx or book.xlsx:Sheet)")
    for name, summary in TABLES.items():
        group.add_argument(f"--{name}", metavar="FILE", help=summary)
    for name, (value, summary) in _READING.items():
        group.add_argument(f"--{name}", metavar=value, help=summary)


def problem(args: argparse.Namespace) -> Instance:
    """Return the problem that the arguments give."""
    options = {name: value for name in (*TABLES, *_READING) if (value := getattr(args, name)) is not None}
    if args.instance is None:
        if args.flow is None:
            raise InputError("give an instance, such as tai20a, or --flow FILE with --distance FILE")
        return read_problem(**options)
    if args.flow is None and options and args.instance.lower().endswith((".xlsx", ".xlsm", ".npz")):
        return read_problem(args.instance, **options)
    # The encoding may be meant for a solution file.
    if stray := [name for name in options if name != "encoding"]:
        raise InputError(
            f"--{stray[0]} is for your own tables: give either {args.instance} or --flow, not both"
        )
    return library.load(args.instance)


def title(instance: Instance) -> str:
    """Return the instance's name and size."""
    m, n = len(instance.flow), instance.n
    return f"{instance.name} ({m} {'facility' if m == 1 else 'facilities'}, {n} site{'s' * (n != 1)})"


def against_best_known(cost: int | float, known: library.Entry) -> str:
    """Say how a cost compares with the catalog's."""
    kind = "the proven optimum" if known.proven_optimal else "the best known"
    if cost == known.best_known:
        return kind
    side = "above" if cost > known.best_known else "below"
    return f"{abs(cost / known.best_known - 1) * 100:.3g}% {side} {kind}, {known.best_known}"


def print_columns(rows: Sequence[Sequence[object]], right: Sequence[int] = ()) -> None:
    """Print aligned columns as plain text: nothing is wrapped, cut off or taken for markup."""
    from rich.cells import cell_len

    texts = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*texts, strict=True)]
    for row in texts:
        gaps = (" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True))
        cells = (gap + row[at] if at in right else row[at] + gap for at, gap in enumerate(gaps))
        print("  ".join(cells).rstrip())


def number(cost: int | float) -> str:
    """Return a cost without the noise in a float's last digits."""
    return f"{cost:.12g}" if isinstance(cost, float) else str(cost)
