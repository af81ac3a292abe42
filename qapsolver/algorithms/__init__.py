"""The algorithms: one a file, each a frozen dataclass of parameters with a `search` method."""
