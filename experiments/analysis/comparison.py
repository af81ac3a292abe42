"""Decide which variants to compare on which instances, and measure each."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from experiments.analysis import inference
from experiments.analysis.measures import Grouped, Outcome, mean, outcome
from experiments.analysis.variants import natural_order


@dataclass
class Comparison:
    """Two or more variants, each of which ran on all of these instances."""

    name: str
    instances: list[str]
    variants: list[str]
    runs: Grouped

    @cached_property
    def outcomes(self) -> dict[tuple[str, str], Outcome]:
        """The measures, by instance and variant."""
        return {
            (instance, variant): outcome(self.runs[instance, variant])
            for instance in self.instances
            for variant in self.variants
        }

    @cached_property
    def scored(self) -> list[str]:
        """The instances on which every APD is defined."""
        return [
            instance
            for instance in self.instances
            if not any(math.isnan(self.outcomes[instance, variant].apd) for variant in self.variants)
        ]

    @cached_property
    def blocks(self) -> list[list[float]]:
        """Each variant's APD, on each scored instance."""
        return [
            [round(self.outcomes[instance, variant].apd, 12) for variant in self.variants]
            for instance in self.scored
        ]

    @cached_property
    def ranks(self) -> dict[str, float]:
        """Each variant's mean rank by APD."""
        ranks = inference.mean_ranks(self.blocks) if self.blocks else [math.nan] * len(self.variants)
        return dict(zip(self.variants, ranks, strict=True))

    @cached_property
    def ranking(self) -> list[str]:
        """The variants, from the best mean rank to the worst."""
        return sorted(self.variants, key=lambda variant: (self.ranks[variant], self.apd(variant)))

    @cached_property
    def leader(self) -> str:
        """The best ranked variant, preferring those with enough runs for a test."""
        return min(self.ranking, key=lambda v: any(len(self.runs[name, v]) < 2 for name in self.instances))

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """The bootstrap interval of each variant's mean APD."""
        return {
            variant: inference.bootstrap_interval([self.deviations(name, variant) for name in self.scored])
            for variant in self.variants
        }

    def deviations(self, instance: str, variant: str) -> list[float]:
        """Return the deviation of each run."""
        return [run["deviation"] for run in self.runs[instance, variant]]

    def apd(self, variant: str) -> float:
        """Return the mean APD, in which every instance counts the same."""
        return mean(self.outcomes[instance, variant].apd for instance in self.scored)

    def success(self, variant: str) -> float:
        """Return the percentage of runs that reached the BKS, in which every instance counts the same."""
        results = (self.outcomes[instance, variant] for instance in self.instances)
        return mean(100 * result.found / result.runs for result in results)


def comparisons(runs: Grouped) -> list[Comparison]:
    """Return the comparisons that runs, grouped by instance and variant, allow; the widest comes first.

    Each variant is compared on the most instances that it shares with any other, with all the variants that
    ran on every one of them. So no mean is ever set beside a mean over other instances.
    """
    ran_on: dict[str, set[str]] = {}
    for instance, variant in runs:
        ran_on.setdefault(variant, set()).add(instance)
    variants = sorted(ran_on, key=natural_order)
    shared: list[set[str]] = []
    for variant in variants:
        overlaps = (ran_on[variant] & ran_on[other] for other in variants if other != variant)
        widest = max(overlaps, key=len, default=set())
        if widest and widest not in shared:
            shared.append(widest)
    return [
        Comparison(
            f"comparison-{number}",
            sorted(instances, key=natural_order),
            [variant for variant in variants if instances <= ran_on[variant]],
            runs,
        )
        for number, instances in enumerate(sorted(shared, key=len, reverse=True), 1)
    ]
