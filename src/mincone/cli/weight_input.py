"""Weights from the command line, a file or standard input."""


def collect_weights(arguments: list[str] | None) -> list[str]:
    """The weights' texts, ready for `represent`."""
    return arguments or []
