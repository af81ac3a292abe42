"""The programs that people read a report with."""

import shutil
import subprocess

import pytest


def tool(*names):
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(f"needs {names[0]}")


def compiled(folder, out):
    command = [tool("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", f"-output-directory={out}"]
    done = subprocess.run([*command, "tables.tex"], cwd=folder, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    assert "Missing character" not in (out / "tables.log").read_text(errors="replace")
    return subprocess.check_output([tool("pdftotext"), out / "tables.pdf", "-"], encoding="utf-8")
