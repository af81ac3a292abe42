"""Repeatable experiments with qapsolver: plan them, run them anywhere, and report on their records."""
