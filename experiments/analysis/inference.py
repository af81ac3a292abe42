"""Intervals, rank tests and times to target. Every random draw is seeded, so a report repeats."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from experiments.analysis.measures import Cost, reaches

LEVEL = 0.05
_RESAMPLES = 2000
_MOST_PERMUTATIONS = 1000
_MOST_SIGNS = 13

Sample = Sequence[float]


def bootstrap_interval(strata: Sequence[Sample]) -> tuple[float, float]:
    """Return a 95% percentile interval for the mean of the strata's means, resampling within each.

    Both ends are NaN if a stratum has a single value, which says nothing of its spread.
    """
    if not strata or any(len(values) < 2 or any(map(math.isnan, values)) for values in strata):
        return math.nan, math.nan
    varied = [values for values in strata if len(set(values)) > 1]
    fixed = math.fsum(values[0] for values in strata if len(set(values)) == 1)
    if not varied:
        return fixed / len(strata), fixed / len(strata)

    def statistic(*samples: NDArray[np.float64], axis: int) -> Any:
        return (fixed + sum(sample.mean(axis) for sample in samples)) / len(strata)

    result = stats.bootstrap(varied, statistic, n_resamples=_RESAMPLES, batch=500, method="percentile", rng=0)
    low, high = (round(float(end), 12) for end in result.confidence_interval)
    return low, high


def holm(p_values: Sequence[float]) -> list[float]:
    """Return p-values corrected by Holm's method. A NaN is a test that was not made, and does not count."""
    made = sorted((p, index) for index, p in enumerate(p_values) if not math.isnan(p))
    corrected, highest = [math.nan] * len(p_values), 0.0
    for rank, (p, index) in enumerate(made):
        highest = corrected[index] = max(highest, min(1.0, (len(made) - rank) * p))
    return corrected


def differences(first: Sample, second: Sample) -> list[float]:
    """Return the differences of as many pairs as there are, without rounding noise that would break ties."""
    return [round(a - b, 12) for a, b in zip(first, second, strict=False)]


def signed_rank(paired_differences: Sample) -> float:
    """Return the two-sided p-value of Wilcoxon's signed-rank test, which leaves out equal pairs."""
    unequal = [difference for difference in paired_differences if difference]
    if len(unequal) < 2:
        return 1.0
    if len(unequal) > _MOST_SIGNS:
        return float(stats.wilcoxon(unequal).pvalue)
    # This is the exact test that `wilcoxon` makes of few pairs, which with ties takes it seconds.
    ranks = np.sign(unequal) * stats.rankdata(np.abs(unequal))
    return float(stats.permutation_test([ranks], np.sum, permutation_type="samples", vectorized=True).pvalue)


def rank_sum(first: Sample, second: Sample) -> tuple[float, bool]:
    """Return the two-sided p-value of the Mann-Whitney test, and whether the first sample ranks lower.

    The p-value is NaN where there is nothing to test: a single run, or no two values that differ.
    """
    if min(len(first), len(second)) < 2 or len({*first, *second}) == 1:
        return math.nan, False
    # With ties SciPy turns to the normal approximation, which overstates what a few runs show.
    few = math.comb(len(first) + len(second), len(first)) <= _MOST_PERMUTATIONS
    tied = len({*first, *second}) < len(first) + len(second)
    result = stats.mannwhitneyu(first, second, method=stats.PermutationMethod() if few and tied else "auto")
    return float(result.pvalue), bool(result.statistic < len(first) * len(second) / 2)


def friedman(blocks: Sequence[Sample]) -> float:
    """Return the p-value of Friedman's test, where each block has a value of three or more variants."""
    if all(len(set(block)) == 1 for block in blocks):
        return 1.0
    return float(stats.friedmanchisquare(*zip(*blocks, strict=True)).pvalue)


def mean_ranks(blocks: Sequence[Sample]) -> list[float]:
    """Return each variant's mean rank over the blocks, where 1 is the lowest value and ties share."""
    return [float(rank) for rank in stats.rankdata(blocks, axis=1).mean(axis=0)]


def trace(run: Mapping[str, Any]) -> list[tuple[float, Cost]]:
    """Return a run's best cost so far by CPU time. It ends with the result, even with no trace."""
    end = run["cpu_seconds"]
    return [*((min(seconds, end), cost) for _, seconds, cost in run["trace"]), (end, run["cost"])]


def time_to_target(run: Mapping[str, Any], tolerance: float = 0.0) -> float:
    """Return the CPU seconds until a run came within `tolerance` percent of the BKS; infinite if never."""
    target = run["bks"] + abs(run["bks"]) * tolerance / 100 if tolerance else run["bks"]
    return next((float(seconds) for seconds, cost in trace(run) if reaches(cost, target)), math.inf)


def expected_time(runs: Sequence[Mapping[str, Any]]) -> tuple[float, bool]:
    """Return the expected CPU seconds to the BKS if failed runs are restarted, and whether any run got there.

    That is the time of all runs, each up to its success or its end, over the number of successes. Without a
    success it is the time spent in vain.
    """
    times = [time_to_target(run) for run in runs]
    spent = math.fsum(
        run["cpu_seconds"] if math.isinf(time) else time for run, time in zip(runs, times, strict=True)
    )
    successes = sum(map(math.isfinite, times))
    return spent / max(successes, 1), successes > 0
