"""The figures of a comparison: quality, time to target, and convergence."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from experiments.analysis import inference, plotting
from experiments.analysis.comparison import Comparison
from experiments.analysis.content import Picture
from experiments.analysis.measures import Runs, deviation, mean

_MOST_LINES = len(plotting.COLOURS)
_MOST_PANELS = 12
_TOLERANCES = (1.0, 0.1, 0.0)
# Records round their times; a logarithmic axis has no place for 0.
_EARLIEST = 1e-3


def comparison_figures(comparison: Comparison) -> list[Picture]:
    """Return the figures of a comparison."""
    name, ranking = f"comparisons/{comparison.name}", comparison.ranking
    variants = [variant for variant in comparison.variants if variant in ranking[:_MOST_LINES]]
    omitted = f" Only the {_MOST_LINES} best ranked variants are drawn." * (len(ranking) > _MOST_LINES)
    columns = 1 if max(map(len, variants)) > 44 else 2 if max(map(len, variants)) > 26 else 3
    legend = 0.1 + 0.2 * math.ceil(sum(plotting.label(v, 96).count("\n") + 1 for v in variants) / columns)
    label_lines = max(plotting.label(variant).count("\n") + 1 for variant in ranking)
    pictures = [
        Picture(
            f"{name}-quality",
            "Quality and success rate",
            "The mean APD with its 95% bootstrap interval, and the share of runs that reached the BKS.",
            (plotting.WIDTH, 0.7 + (0.12 + 0.14 * label_lines) * len(ranking)),
            partial(_quality, comparison),
        ),
        Picture(
            f"{name}-ecdf",
            "Time to target",
            "The share of all runs that had reached a target by a given time; every instance counts the "
            "same. Failed runs stay in the count, so a curve need not reach 100%. It ends with its "
            f"variant's longest run.{omitted}",
            (plotting.WIDTH, 2.5 + legend),
            partial(_ecdf, comparison, variants, columns),
        ),
    ]

    def hardness(instance: str) -> float:
        return mean(comparison.outcomes[instance, variant].apd for variant in variants)

    hardest = sorted(comparison.scored, key=hardness, reverse=True)[:_MOST_PANELS]
    instances = [instance for instance in comparison.scored if instance in hardest]
    if instances:
        across = min(len(instances), 3 if len(instances) in (5, 6, 9) else 4)
        down = math.ceil(len(instances) / across)
        which = f" These are the {len(instances)} instances with the highest APD."
        pictures.append(
            Picture(
                f"{name}-convergence",
                "Convergence",
                "The median over the runs of the best deviation so far, on a scale that is linear below "
                f"0.01.{which * (len(instances) < len(comparison.scored))}{omitted}",
                (plotting.WIDTH, (3.0 if down == 1 else 0.4 + 1.7 * down) + legend),
                partial(_convergence, comparison, variants, columns, instances, across),
            )
        )
    return pictures


def _quality(comparison: Comparison, figure: Figure) -> None:
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    ranking, colour = comparison.ranking, plotting.COLOURS[0]
    places = range(len(ranking))
    lows, highs = zip(*(comparison.intervals[variant] for variant in ranking), strict=True)
    left.hlines(places, lows, highs, color=colour, linewidth=2)
    left.plot([comparison.apd(variant) for variant in ranking], places, "o", color=colour, clip_on=False)
    left.update_datalim([(0, 0)])
    left.xaxis.set_major_locator(MaxNLocator(5))
    left.set_yticks(places, [plotting.label(variant) for variant in ranking], fontsize=8)
    left.set_xlabel("APD (%)")
    bars = right.barh(places, [comparison.success(variant) for variant in ranking], 0.55, color=colour)
    right.bar_label(bars, fmt="%.1f", padding=2, fontsize=8)
    right.set(xlabel="Success (%)", xlim=(0, 125), xticks=[0, 50, 100], yticks=[])
    for axes in (left, right):
        axes.set_ylim(len(ranking) - 0.5, -0.5)


def _longest(groups: list[Runs]) -> float:
    return float(max(_EARLIEST, *(run["cpu_seconds"] for runs in groups for run in runs)))


def _time_range(comparison: Comparison, variants: list[str], instances: list[str]) -> tuple[float, float]:
    longest = _longest([comparison.runs[name, variant] for name in instances for variant in variants])
    return min(_EARLIEST, longest / 10), longest * 1.5


def _legend(figure: Figure, columns: int) -> None:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=columns)


def reached_by(groups: list[Runs], tolerance: float, times: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the percentage of runs within `tolerance` of the BKS at each time, averaged over groups."""
    hits = [np.array([inference.time_to_target(run, tolerance) for run in runs]) for runs in groups]
    shares: NDArray[np.float64] = np.mean([(hit[:, None] <= times).mean(axis=0) for hit in hits], axis=0)
    return 100 * shares


def _ecdf(comparison: Comparison, variants: list[str], columns: int, figure: Figure) -> None:
    start, end = _time_range(comparison, variants, comparison.instances)
    for axes, tolerance in zip(figure.subplots(1, len(_TOLERANCES), sharey=True), _TOLERANCES, strict=True):
        for variant, style in zip(variants, plotting.line_styles(), strict=False):
            groups = [comparison.runs[instance, variant] for instance in comparison.instances]
            times = np.geomspace(start, _longest(groups), 80)
            shares = reached_by(groups, tolerance, times)
            axes.step(times, shares, where="post", label=plotting.label(variant, 96), **style)
        plotting.log_x(axes, 5)
        title = f"Within {tolerance:g}% of the BKS" if tolerance else "At the BKS"
        axes.set(title=title, xlabel="CPU seconds", xlim=(start, end), ylim=(-2, 102))
    figure.axes[0].set_ylabel("Runs (%)")
    _legend(figure, columns)


def median_deviation(runs: Runs, times: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the runs' median deviation at each time; infinite until most of them have a solution."""
    curves = []
    for run in runs:
        points = inference.trace(run)
        deviations = np.array([math.inf, *(deviation(cost, run["bks"]) for _, cost in points)])
        curves.append(deviations[np.searchsorted([seconds for seconds, _ in points], times, side="right")])
    median: NDArray[np.float64] = np.median(curves, axis=0)
    return median


def _convergence(
    comparison: Comparison,
    variants: list[str],
    columns: int,
    instances: list[str],
    across: int,
    figure: Figure,
) -> None:
    start, end = _time_range(comparison, variants, instances)
    for index, instance in enumerate(instances):
        axes = figure.add_subplot(math.ceil(len(instances) / across), across, index + 1)
        curves = []
        for variant, style in zip(variants, plotting.line_styles(), strict=False):
            runs = comparison.runs[instance, variant]
            times = np.geomspace(start, _longest([runs]), 36)
            medians = median_deviation(runs, times)
            curves.append(medians[np.isfinite(medians)])
            end_dot: dict[str, Any] = {
                "marker": "o",
                "markevery": [len(times) - 1],
                "markersize": 3,
                "linewidth": 1.3,
            }
            axes.plot(times, medians, label=plotting.label(variant, 96), **style, **end_dot)
        plotting.log_x(axes, 4 if across > 2 else 9)
        axes.set(title=plotting.label(instance, 80 // across), xlim=(start, end))
        axes.tick_params(labelsize=7.5)
        # Random starts lie far above the rest, and would squeeze the differences that matter.
        ends = [curve[-1] for curve in curves]
        plotting.deviation_y(axes, min(max(curve[0] for curve in curves), max(1, 10 * max(ends))), min(ends))
    figure.supxlabel("CPU seconds", fontsize="medium")
    figure.supylabel(plotting.DEVIATION, fontsize="medium")
    _legend(figure, columns)
