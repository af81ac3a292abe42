"""The runs behind each table and figure of the paper, as the configs ask for them."""

from __future__ import annotations

from functools import cache
from typing import Any

import yaml

from experiments.config import CONFIGS, Composer, Config
from experiments.plan import Cell
from experiments.planner import cells_of, plan
from experiments.problems import Problem

__all__ = ["Cell", "cells", "could_be", "parameters"]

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


def could_be(setting: int, recorded: dict[str, Any]) -> bool:
    """Return whether a record's ``parameters`` agree with a setting's column of Table 1.

    It spares most calls of `parameters`, for which Hydra takes a noticeable share of a short command.
    """
    column = _column(setting)
    return all(recorded.get(key) == column[key] for key in ("population", "generations", "islands"))


@cache
def _column(setting: int) -> Config:
    return dict(yaml.safe_load((CONFIGS / "setting" / f"{setting}.yaml").read_bytes()))


@cache
def _config(setting: int) -> Config:
    return _COMPOSER.config({"setting": setting})
