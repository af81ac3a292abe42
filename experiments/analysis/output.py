"""Write a report's files."""

from __future__ import annotations

import re
from pathlib import Path

import jinja2

from experiments.analysis import checks, markup, plotting
from experiments.analysis.assemble import Report
from experiments.analysis.content import Table
from qapsolver import QapError, formats

PAGE = "report.html"
# The files that one report has and the next may lack. Left behind, they would pass for part of the new one.
_OPTIONAL = re.compile(
    r"(table-\d\d|replication-(quality|solved|times|tlbo|operators))\.(csv|md|tex)|figure-\d\d\.(svg|pdf)"
    r"|comparisons/comparison-\d+((-tests|-instances)?\.(csv|md|tex)|-(quality|ecdf|convergence)\.(svg|pdf))"
)


def text_files(report: Report) -> dict[str, str]:
    """Return every table in every format, and the findings, by file name."""
    files = {"tables.tex": markup.latex_document(report.tables)}
    for table in report.tables:
        files[f"{table.name}.csv"] = markup.to_csv(table)
        files[f"{table.name}.md"] = markup.to_markdown(table)
        files[f"{table.name}.tex"] = markup.to_latex(table)
    files["findings.md"] = f"# Findings\n\n{markup.markdown_list([report.scope, *report.findings])}"
    if report.warnings:
        files["findings.md"] += f"\n## Warnings\n\n{markup.markdown_list(report.warnings)}"
    return files


def write_report(report: Report, folder: Path) -> None:
    """Write the tables, the figures and the page, and remove those that only an earlier report had."""
    files: dict[str, str | bytes] = dict(text_files(report))
    for entry, (record, _) in report.checked.improvements.items():
        formats.write_solution(folder / checks.solution_file(entry), record["permutation"], record["cost"])
    # The tables go first: a folder that cannot be written then fails before the figures are drawn.
    for name, data in files.items():
        formats.write_atomic(folder / name, data)
    drawings = {}
    for picture in report.pictures:
        drawings[picture.name], pdf = plotting.render(picture)
        for name, data in ((f"{picture.name}.svg", drawings[picture.name]), (f"{picture.name}.pdf", pdf)):
            formats.write_atomic(folder / name, files.setdefault(name, data))
    formats.write_atomic(folder / PAGE, _page(report, drawings))
    for path in [*folder.glob("*.*"), *folder.glob("comparisons/*.*")]:
        name = path.relative_to(folder).as_posix()
        if _OPTIONAL.fullmatch(name) and name not in files:
            try:
                path.unlink(missing_ok=True)
            except OSError as error:
                raise QapError(f"{name} is from an earlier report; remove it ({error.strerror})") from error


def _page(report: Report, drawings: dict[str, str]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.tests["table"] = lambda item: isinstance(item, Table)
    template = environment.get_template("report.html.j2")
    return template.render(report=report, drawings=drawings, header_groups=markup.header_groups)
