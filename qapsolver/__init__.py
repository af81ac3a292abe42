"""A fast solver for the quadratic assignment problem."""

from qapsolver.errors import InputError, QapError

__version__ = "0.1.0"

__all__ = ["InputError", "QapError", "__version__"]
