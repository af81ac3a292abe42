"""Read and write problems and solutions."""

from qapsolver.formats.output import csv_text, write_atomic
from qapsolver.formats.qaplib import read_qaplib, write_qaplib
from qapsolver.formats.solution import Solution, write_solution
from qapsolver.formats.text import InputWarning

__all__ = [
    "InputWarning",
    "Solution",
    "csv_text",
    "read_qaplib",
    "write_atomic",
    "write_qaplib",
    "write_solution",
]
