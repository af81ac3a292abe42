"""The data of one quadratic assignment problem."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qapsolver.errors import InputError
from qapsolver.matrices import MAX_SIZE, Labels, Matrix, as_matrix

__all__ = ["MAX_SIZE", "Instance"]

# Rows costed at once: the temporary arrays stay small at any n.
_BLOCK = 64


class Instance:
    """A quadratic assignment problem: put each facility on a site of its own, at the least cost.

    The cost of a permutation ``p`` is the sum of ``flow[i, j] * distance[p[i], p[j]]`` over all
    ``i`` and ``j``, plus the sum of ``linear[i, p[i]]``. An instance is immutable and keeps copies of
    its matrices: all int64 if every entry is a whole number, else all float64.

    Parameters
    ----------
    flow
        m x m, between facilities. Like every matrix here, it may be an array, nested lists, a sparse
        matrix or a data frame. A data frame's labels are kept, and its axes are matched by label.
    distance
        n x n, between sites, with n >= m.
    linear
        m x n: the cost of facility ``i`` standing on site ``j``.
    name
        What reports call the instance.
    facilities, sites
        Labels, kept as text.
    coordinates
        n x 2: where to draw each site. They play no part in the cost.

    Raises
    ------
    InputError
        If shapes or labels don't match, an entry is not a finite number, or a cost could overflow.
    """

    flow: NDArray[Any]
    distance: NDArray[Any]
    linear: NDArray[Any] | None
    n: int
    name: str | None
    facilities: Labels | None
    sites: Labels | None
    coordinates: NDArray[np.float64] | None

    def __init__(
        self,
        flow: Any,
        distance: Any,
        linear: Any = None,
        *,
        name: str | None = None,
        facilities: Iterable[object] | None = None,
        sites: Iterable[object] | None = None,
        coordinates: Any = None,
    ) -> None:
        flows = as_matrix(flow, "flow").squared(facilities, "facilities")
        distances = as_matrix(distance, "distance").squared(sites, "sites")
        m, n = len(flows.values), len(distances.values)
        if m > n:
            raise InputError(
                f"{flows.what} has {m} facilities, but {distances.what} has only {n} sites; "
                "each facility needs a site of its own"
            )
        facilities, sites = flows.rows, distances.rows
        matrices = [flows.values, distances.values]
        if linear is not None:
            costs = as_matrix(linear, "linear").ordered(facilities, sites, ("the facilities", "the sites"))
            _check_shape(costs, (m, n), "a row for each facility and a column for each site")
            facilities, sites = facilities or costs.rows, sites or costs.columns
            matrices.append(costs.values)
        if coordinates is not None:
            points = as_matrix(coordinates, "coordinates").ordered(sites, None, ("the sites", ""))
            _check_shape(points, (n, 2), "x and y for each site")
            sites = sites or points.rows
            coordinates = points.values.astype(np.float64, order="C")
        matrices = _common_type(matrices, f"{flows.what} and {distances.what}")
        self.__setstate__(
            {
                "flow": matrices[0],
                "distance": matrices[1],
                "linear": None if linear is None else matrices[2],
                "n": n,
                "name": name,
                "facilities": facilities,
                "sites": sites,
                "coordinates": coordinates,
            }
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        for value in state.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update(state)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"an Instance cannot be changed; build a new one to set {name}")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"an Instance cannot be changed, so {name} cannot be deleted")

    def __repr__(self) -> str:
        return f"Instance(name={self.name!r}, {len(self.flow)} facilities, {self.n} sites)"

    @cached_property
    def checksum(self) -> str:
        """The SHA-256 of the matrices' content, in hex. Names, labels and coordinates don't count."""
        digest = hashlib.sha256()
        for matrix in (self.flow, self.distance, self.linear):
            if matrix is not None:
                kind = matrix.dtype.kind
                digest.update(f"{kind} {matrix.shape[0]} {matrix.shape[1]}\n".encode())
                digest.update(matrix.astype(f"<{kind}8", copy=False).data)
        return digest.hexdigest()

    def cost(self, permutation: ArrayLike) -> int | float:
        """Return the cost of an assignment: an exact int if the matrices hold whole numbers.

        Parameters
        ----------
        permutation
            The site of each facility, counted from 0.

        Raises
        ------
        InputError
            If it is not one distinct site for each facility.
        """
        sites = self._checked(permutation)
        terms: list[Any] = []
        for start in range(0, len(sites), _BLOCK):
            rows = slice(start, start + _BLOCK)
            # No BLAS here: its order of summation, and so a float's last digits, vary by machine.
            products = self.flow[rows] * self.distance[sites[rows]].take(sites, axis=1)
            terms += products.sum(axis=1).tolist()
        if self.linear is not None:
            terms += self.linear[np.arange(len(sites)), sites].tolist()
        return math.fsum(terms) if self.flow.dtype.kind == "f" else int(sum(terms))

    def _checked(self, permutation: ArrayLike) -> NDArray[np.int64]:
        m = len(self.flow)
        try:
            sites = np.asarray(permutation)
        except ValueError:
            sites = np.empty((0, 0))
        if sites.shape != (m,):
            found = f", not {len(sites)}" if sites.ndim == 1 else ""
            raise InputError(f"a permutation must be a flat list of {m} sites, one for each facility{found}")
        if sites.dtype.kind not in "iuf" or (sites.dtype.kind == "f" and (sites != np.floor(sites)).any()):
            raise InputError("a permutation must hold whole numbers: the sites, counted from 0")
        if sites.min() < 0 or sites.max() >= self.n:
            site = sites.min() if sites.min() < 0 else sites.max()
            raise InputError(f"the permutation has site {site}, but sites count from 0 to {self.n - 1}")
        sites = sites.astype(np.int64, copy=False)
        counts = np.bincount(sites)
        if counts.max() > 1:
            raise InputError(f"the permutation puts {counts.max()} facilities on site {counts.argmax()}")
        return sites


def _check_shape(matrix: Matrix, shape: tuple[int, int], meaning: str) -> None:
    if matrix.values.shape != shape:
        height, width = matrix.values.shape
        raise InputError(
            f"{matrix.what} is {height} x {width}, but must be {shape[0]} x {shape[1]}: {meaning}"
        )


def _cost_bound(matrices: list[NDArray[Any]]) -> float:
    """Return a number that no entry, cost or partial sum of a cost exceeds in magnitude."""
    with np.errstate(over="ignore"):
        sizes = (np.abs(matrix, dtype=np.float64) for matrix in matrices[:2])
        (flow_sum, flow_max), (distance_sum, distance_max) = ((float(a.sum()), float(a.max())) for a in sizes)
        bound = max(min(flow_sum * distance_max, distance_sum * flow_max), flow_max, distance_max)
        return bound + sum(float(np.abs(c, dtype=np.float64).max(axis=1).sum()) for c in matrices[2:])


def _common_type(matrices: list[NDArray[Any]], what: str) -> list[NDArray[Any]]:
    """Copy the matrices as int64 if that is exact, else as float64."""
    bound = _cost_bound(matrices)
    floats = [matrix for matrix in matrices if matrix.dtype.kind == "f"]
    # The margin covers the rounding of the bound itself.
    if bound < 2.0**63 * (1 - 1e-9) and all((matrix == np.floor(matrix)).all() for matrix in floats):
        return [matrix.astype(np.int64, order="C") for matrix in matrices]
    if not floats:
        raise InputError(f"{what}: a cost could reach {bound:.1e}, past 63 bits; scale the numbers down")
    if not bound < 1e300:
        raise InputError(f"{what}: a cost could overflow floating point; scale the numbers down")
    # Adding zero turns -0.0 into 0.0, so that equal matrices have equal checksums.
    return [np.add(matrix, 0.0, dtype=np.float64, order="C") for matrix in matrices]
