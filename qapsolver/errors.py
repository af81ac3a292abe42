"""The errors that a user can cause, and fix."""


class QapError(Exception):
    """A failure whose message is one line that names the cause and the fix."""


class InputError(QapError, ValueError):
    """Data or parameters that cannot be used."""
