"""Failures that the command line reports as one message, each with its exit code."""


class SwingdError(Exception):
    """The work failed. The message says why, and what to do next."""

    exit_code = 1


class UsageError(SwingdError):
    """The caller's flags or settings are wrong."""

    exit_code = 2


class StateError(SwingdError):
    """The state needs an operator. It is left as it was."""

    exit_code = 3
