from fractions import Fraction

from mincone.core.weights import read_weights
from mincone.tables import Choices, parse_weights


def ratio(reading):
    return read_weights(reading.weights).integers


def read(text, **choices):
    """Read a file in which each ⏎ is a line break."""
    return parse_weights(text.replace("⏎", "\n"), Choices(**choices))


def values(reading):
    return [Fraction(weight) for weight in reading.weights]
