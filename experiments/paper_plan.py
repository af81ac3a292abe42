"""The runs behind each table and figure of the paper, as the configs ask for them."""

from __future__ import annotations

from functools import cache
from typing import Any

from experiments.config import Composer, Config
from experiments.plan import Cell
from experiments.planner import cells_of, plan
from experiments.problems import Problem

__all__ = ["Cell", "cells", "parameters"]

_COMPOSER = Composer()


def cells(kind: str, number: int) -> list[Cell]:
    """Return the cells of a ``"table"`` or a ``"figure"``, from the catalog alone.

    Each has ``instance``, ``algorithm``, ``parameters``, ``declared`` and ``setting`` as in a record, and
    the number of ``runs``.
    """
    return list(_cells(kind, number))


@cache
def _cells(kind: str, number: int) -> list[Cell]:
    return plan(_COMPOSER, [{kind: number}])


@cache
def parameters(setting: int, n: int) -> dict[str, Any]:
    """Return a record's ``parameters`` for a setting of Table 1 at this size. The dict is shared."""
    return next(cells_of(_config(setting), setting, [Problem("", n, "")])).parameters


@cache
def _config(setting: int) -> Config:
    return _COMPOSER.config({"setting": setting})
