"""The Hydra configs of `python -m experiments.run`."""
