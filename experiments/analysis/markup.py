"""Write a table as CSV, Markdown or LaTeX. Whatever a user named stays text in each."""

from __future__ import annotations

import csv
import io
import itertools
import re

from experiments.analysis.content import Cell, Column, Row, Table
from qapsolver.formats import csv_text

_LATEX = {
    **{char: f"\\{char}" for char in "#$%&_{}"},
    # After the \\ that ends a row, these would be read as its options.
    **{char: f"{{{char}}}" for char in "[]*"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': "''",
    "–": "--",
    "†": r"$\dagger$",
    "‡": r"$\ddagger$",
    "§": r"$\mathsection$",
    "×": r"$\times$",
}
# The accented letters that LaTeX can set without any package.
_LATIN = set(map(chr, range(0xC0, 0x100))) - set("ÐðÞþ")
_LATEX_WRAP = 38


def header_groups(table: Table) -> list[tuple[str, list[Column]]]:
    """Return each run of neighbouring columns that share a heading, or nothing if no column has one."""
    groups = itertools.groupby(table.columns, key=lambda column: column.group)
    return [(name, list(columns)) for name, columns in groups] if any(c.group for c in table.columns) else []


def to_csv(table: Table) -> str:
    """Return the table for programs: one header line, plain numbers, and marks as columns of their own."""
    columns = [column for column in table.rows[0] if column.key]
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(column.key for column in columns)
    for row in table.rows + table.footer:
        values = [row.get(column, Cell()).value for column in columns]
        writer.writerow(csv_text(value) if isinstance(value, str) else value for value in values)
    return out.getvalue()


def markdown_text(text: str) -> str:
    """Return text that Markdown shows as it is, within a line."""
    return re.sub(r"([\\`*_\[\]<>|&$~@]|:(?=//)|(?<=www)\.)", r"\\\1", text)


def markdown_list(lines: list[str]) -> str:
    """Return lines of text as a list, in which none starts a heading or a list of its own."""
    escaped = (re.sub(r"^(\d*)([#+-]|[.)](?= ))", r"\1\\\2", markdown_text(line.strip())) for line in lines)
    return "".join(f"- {line}\n" for line in escaped)


def to_markdown(table: Table) -> str:
    """Return the table in GitHub's Markdown."""

    def line(cells: list[str]) -> str:
        return f"| {' | '.join(cells)} |\n"

    def cells(row: Row, emphasis: str = "") -> list[str]:
        shown = [row.get(column, Cell()) for column in table.columns]
        return [
            f"{emphasis}{markdown_text(cell.text)}{emphasis}{markdown_text(cell.marks)}" if cell.text else ""
            for cell in shown
        ]

    titles = [f"{column.group}: {column.title}" if column.group else column.title for column in table.columns]
    return "".join(
        [
            f"## {markdown_text(table.title)}\n\n",
            line([markdown_text(title) for title in titles]),
            line(["---" if column.is_text else "--:" for column in table.columns]),
            *(line(cells(row)) for row in table.rows),
            *(line(cells(row, "**")) for row in table.footer),
            "\n" * bool(table.legend),
            markdown_list(table.legend),
        ]
    )


def latex_text(text: str) -> str:
    """Return text that pdfLaTeX sets as it is. A character that it has no glyph for becomes its U+ code."""
    pieces = (
        _LATEX.get(char, char if char.isascii() or char in _LATIN else f"(U+{ord(char):04X})")
        for char in re.sub(r"-(?=-)", "-\0", text)
    )
    return "".join(pieces).replace("\0", "{}")


def to_latex(table: Table) -> str:
    """Return the table for ``\\input``; it needs the packages array, booktabs and longtable."""
    columns = table.columns

    def cell_text(row: Row, column: Column) -> str:
        cell = row.get(column, Cell())
        words = latex_text(cell.text) if column.is_text else latex_text(cell.text).replace("-0.", "$-$0.")
        # Marks hang in the margin, so that the digits stay aligned.
        return words + (rf"\rlap{{\textsuperscript{{{latex_text(cell.marks)}}}}}" if cell.marks else "")

    def line(row: Row, end: str = r"\\") -> str:
        return f"{' & '.join(cell_text(row, column) for column in columns)} {end}"

    def longest(column: Column, rows: list[Row]) -> Cell:
        return max((row.get(column, Cell()) for row in rows), key=lambda cell: len(cell.text))

    def alignment(column: Column) -> str:
        if not column.is_text:
            return "r"
        share = 0.3 if len(columns) > 2 else 0.45
        long = len(longest(column, table.rows).text) > _LATEX_WRAP
        return rf">{{\raggedright\arraybackslash}}p{{{share}\linewidth}}" if long else "l"

    head = [r"\toprule"]
    if groups := header_groups(table):
        # On two lines, a heading is seldom wider than its columns.
        stacked = [(latex_text(name).replace(", ", r"\\\strut "), len(group)) for name, group in groups]
        spans = [rf"\multicolumn{{{span}}}{{c}}{{\shortstack{{\strut {name}}}}}" for name, span in stacked]
        ends = itertools.accumulate(len(group) for _, group in groups)
        rules = [
            rf"\cmidrule(lr){{{end - len(group) + 1}-{end}}}"
            for (name, group), end in zip(groups, ends, strict=True)
            if name
        ]
        head += [" & ".join(spans) + r" \\", " ".join(rules)]
    head += [" & ".join(latex_text(column.title) for column in columns) + r" \\", r"\midrule"]
    size, gap = (r"\scriptsize", 3.2) if len(columns) > 20 else (r"\small", 4.5)
    lines = [
        r"% Needs \usepackage{array,booktabs,longtable}.",
        rf"\begingroup{size}\setlength{{\tabcolsep}}{{{gap}pt}}\setlength{{\LTcapwidth}}{{\linewidth}}",
        rf"\begin{{longtable}}{{{''.join(map(alignment, columns))}}}",
        # Unprinted rows of the longest cells. Without them the head sits askew until a second run of LaTeX.
        *(
            line({column: longest(column, rows) for column in columns}, r"\kill")
            for rows in (table.rows, table.footer)
            if rows
        ),
        rf"\caption*{{\normalsize {latex_text(table.title)}}} \\",
        *head,
        r"\endfirsthead",
        *head,
        r"\endhead",
        *map(line, table.rows),
        *([r"\midrule", *map(line, table.footer)] if table.footer else []),
        r"\bottomrule",
        r"\end{longtable}",
        *(rf"\noindent {latex_text(note)}\par" for note in table.legend),
        r"\endgroup",
    ]
    return "\n".join(lines) + "\n"


def latex_document(tables: list[Table]) -> str:
    """Return a document that sets each table's file on a landscape page."""
    lines = [
        r"\documentclass{article}",
        r"\usepackage[a4paper,landscape,margin=12mm,includefoot]{geometry}",
        r"\usepackage{array,booktabs,longtable}",
        r"\begin{document}",
        *(rf"\input{{{table.name}.tex}}\clearpage" for table in tables),
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"
