"""From records to a tidy pandas frame, and from that to tables, figures and a report.

The names exported here are for notebooks; ``python -m experiments.report`` writes the rest.
"""

from experiments.analysis.frame import load_runs, runs_frame
from experiments.analysis.measures import summarize
from experiments.analysis.published import published_frame

__all__ = ["load_runs", "published_frame", "runs_frame", "summarize"]
