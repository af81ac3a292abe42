from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

from qapsolver import quadratic_assignment

A, B, C = np.random.default_rng(0).integers(-9, 30, (3, 6, 6))


def value(p, a=A, b=B):
    matrix = np.eye(len(a), dtype=int)[list(p)]
    return np.trace(a.T @ matrix @ b @ matrix.T)


@pytest.mark.parametrize("seed", range(50))
def test_it_is_never_worse_than_scipy_even_on_a_tiny_budget(seed):
    rng = np.random.default_rng(seed)
    n, method, maximize = int(rng.integers(2, 20)), ("faq", "faq", "2opt")[seed % 3], seed % 4 == 0
    a, b = rng.integers(0, 50, (2, n, n)) if seed % 2 else rng.normal(size=(2, n, n))
    options = {"maximize": maximize}
    if seed % 5 == 0:
        options["partial_match"] = [[0, n - 1]]
    theirs = optimize.quadratic_assignment(a, b, method, {**options, "rng": np.random.default_rng(seed)})
    ours = quadratic_assignment(
        a, b, method, {**options, "rng": np.random.default_rng(seed), "iterations": 20}
    )
    assert ours.fun >= theirs.fun if maximize else ours.fun <= theirs.fun
    assert ours.fun == pytest.approx(value(ours.col_ind, a, b))
    assert (type(ours), ours.keys()) == (type(theirs), theirs.keys())
    assert [type(ours[key]) for key in theirs] == [type(theirs[key]) for key in theirs]


def test_the_plain_call_finds_the_optimum():
    assert quadratic_assignment(A.tolist(), B).fun == min(map(value, permutations(range(6))))


@pytest.mark.parametrize("method", ["faq", "2OPT"])
@pytest.mark.parametrize(
    "match", [[[4, 0], [1, 5]], [3, 3], [[5, 0], [0, 1], [4, 2], [1, 3], [3, 4], [2, 5]]]
)
def test_partial_match_works_in_any_order(method, match):
    allowed = [p for p in permutations(range(6)) if all(p[i] == j for i, j in np.atleast_2d(match))]
    found = quadratic_assignment(A, B, method, {"partial_match": match, "iterations": 2000, "rng": 1})
    assert tuple(found.col_ind) in allowed
    assert found.fun == min(map(value, allowed))


@pytest.mark.parametrize("limit", [None, 30])
def test_a_guess_is_a_start_and_a_match_overrides_it(limit):
    best = min(value(p) for p in permutations(range(6)) if p[2] == 0)
    options = {
        "partial_match": [[2, 0]],
        "partial_guess": [[5, 1], [1, 0], [2, 3]],
        "target": best,
        "time_limit": limit,
    }
    found = quadratic_assignment(A, B, "2opt", options)
    assert (found.fun, found.col_ind[2]) == (best, 0)


def test_a_linear_term():
    found = quadratic_assignment(
        A, B, options={"linear": 50 * C, "maximize": True, "iterations": 2000, "rng": 1}
    )
    assert found.fun == max(value(p) + 50 * C[range(6), p].sum() for p in permutations(range(6)))


def test_a_time_limit_alone_ends_the_search():
    a, b = np.random.default_rng(1).random((2, 60, 60))
    found = quadratic_assignment(a, b, "2opt", {"time_limit": 0.05, "iterations": 10**12})
    assert found.fun == pytest.approx(value(found.col_ind, a, b))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rng", [int, np.random.default_rng, np.random.RandomState, np.random.seed])
def test_every_kind_of_rng_repeats(rng):
    a, b = np.random.default_rng(1).random((2, 25, 25))
    state = np.random.mtrand._rand.get_state()
    runs = [
        quadratic_assignment(a, b, options={"rng": rng(7), "P0": "randomized", "iterations": 300})
        for _ in "ab"
    ]
    np.random.mtrand._rand.set_state(state)
    assert runs[0].col_ind.tolist() == runs[1].col_ind.tolist()


@pytest.mark.parametrize(
    "form",
    [
        sparse.csr_array,
        lambda a: a.astype(np.int8),
        lambda a: pd.DataFrame(a, list("abcdef"), list("fedcba")),
    ],
)
def test_other_containers(form):
    found = quadratic_assignment(form(A), form(B), options={"iterations": 2000, "rng": 1})
    assert found.fun == min(map(value, permutations(range(6))))


@pytest.mark.parametrize("method", ["faq", "2opt"])
@pytest.mark.parametrize(("a", "b"), [(np.empty((0, 0)), np.empty((0, 0))), (2, 3), ([[1.5]], [[2]])])
def test_trivial_problems_are_answered_as_scipy_does(a, b, method):
    ours, theirs = (
        f(a, b, method, {"rng": np.random.default_rng(0)})
        for f in (quadratic_assignment, optimize.quadratic_assignment)
    )
    assert (ours.fun, ours.col_ind.tolist()) == (theirs.fun, theirs.col_ind.tolist())


@pytest.mark.parametrize(
    "arguments",
    [
        (A[:5], B),
        (A[:5, :5], B),
        (A, B[:5, :5]),
        (np.ones((2, 2, 2)), np.ones((2, 2, 2))),
        (A * np.nan, B),
        ([], []),
        (A, B, "simplex"),
        (A, B, None),
        *(
            (A, B, method, {"partial_match": match})
            for method in ("faq", "2opt")
            for match in ([[0, 1], [2, 1]], [[0, 6]], [[-1, 0]], [[0, 1, 2]], [], np.ones((1, 2, 2)))
        ),
        *((A, B, "2opt", {"partial_guess": guess}) for guess in ([[0, 1], [2, 1]], [[0, 6]], [[0, 1, 2]])),
        *(
            (A, B, "faq", options)
            for options in (
                {"P0": "x"},
                {"P0": np.ones((6, 6))},
                {"maxiter": 0},
                {"maxiter": 1.5},
                {"tol": -1},
                {"rng": "x"},
            )
        ),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_it_raises_what_scipy_raises(arguments):
    with pytest.raises((ValueError, TypeError, AttributeError)) as theirs:
        optimize.quadratic_assignment(*arguments)
    with pytest.raises(theirs.type):
        quadratic_assignment(*arguments)


def test_an_unknown_option_warns_as_in_scipy():
    with pytest.warns(optimize.OptimizeWarning, match="maximise"):
        quadratic_assignment(A, B, options={"maximise": True, "iterations": 10})
