"""The exceptions that mincone raises, and safe quoting of user input inside them."""

import importlib
from types import ModuleType


class MinconeError(Exception):
    """Any refusal by mincone."""


class InputError(MinconeError, ValueError):
    """Input that is malformed, ambiguous or outside a function's domain."""


class LimitError(InputError):
    """Input beyond one of the documented limits on size."""


class MissingExtraError(MinconeError, ImportError):
    """An optional dependency is not installed."""


def printable(text: str) -> str:
    """Escape control characters, so that the text cannot drive a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def quote(value: object, width: int = 40) -> str:
    """Show a user's value in a message: short, on one line, and printable."""
    try:
        text = repr(value[: 2 * width]) if isinstance(value, str) else str(value)
    except (ValueError, RecursionError):  # Python refuses to print very long integers.
        return f"a huge {type(value).__name__}"
    text = printable(text.replace("\n", " "))
    return text if len(text) <= width else text[: width - 3] + "..."


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say in one line how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingExtraError(
            f"{module.partition('.')[0]} is not installed; "
            f'run pip install ".[{extra}]" in the mincone source folder'
        ) from None
