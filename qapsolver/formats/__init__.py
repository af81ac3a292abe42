"""Read and write problems and solutions."""

from qapsolver.formats.assignment import read_solution, write_assignment
from qapsolver.formats.output import csv_text, write_atomic
from qapsolver.formats.problem import read_problem
from qapsolver.formats.qaplib import write_qaplib
from qapsolver.formats.solution import Solution, write_solution
from qapsolver.formats.text import InputWarning, printable

__all__ = [
    "InputWarning",
    "Solution",
    "csv_text",
    "printable",
    "read_problem",
    "read_solution",
    "write_assignment",
    "write_atomic",
    "write_qaplib",
    "write_solution",
]
