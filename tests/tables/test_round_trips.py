"""Seeded sweeps: tables saved in many styles, and text that is no table at all."""

import random
from contextlib import suppress

from mincone import MinconeError
from mincone.core.weights import read_weights
from tests.tables.helpers import ratio, read
from tests.tables.styles import draw


def test_a_table_gives_its_weights_or_names_the_flag():
    rng, unaided = random.Random(0), 0
    for _ in range(400):
        text, weights, mark = draw(rng)
        expected = read_weights(weights).integers
        try:
            reading = read(text)
            found, said = ratio(reading), " ".join(reading.notes)
        except MinconeError as error:
            found, said = None, str(error)
        unaided += found == expected
        if found != expected:
            settled = {"total": False} if "--no-total" in said else {"decimal": mark}
            assert "--decimal" in said or "--no-total" in said, text
            assert ratio(read(text, **settled)) == expected, text
    assert unaided > 385


def test_any_text_gives_weights_or_a_refusal():
    rng, accepted = random.Random(0), 0
    bits = [
        *'0123,,;;\n\n\n\t  .."#[](){}|:=%$-/e',
        "12",
        "2024",
        "a",
        "w",
        "Total",
        "...",
        "1e999",
    ]
    flags = [{}, {}, {}, {"header": True}, {"header": False}, {"column": "2"}, {"row": "1"}]
    for _ in range(2000):
        text = "".join(rng.choices(bits, k=rng.randint(1, 12)))
        with suppress(MinconeError):
            accepted += sum(ratio(read(text, **rng.choice(flags)))) > 0
    assert accepted > 40
