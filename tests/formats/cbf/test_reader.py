import gzip
import random

import numpy as np
import pytest

import mincone
from mincone.conic.lowering.powers import Options
from mincone.formats.cbf import conversion, lines, reader
from tests.formats.cbf.files import EVERYTHING, SAMPLE, power_file


def test_printed_doubles_stand_for_fractions():
    model = reader.parse(power_file("POW", [49 / 59, 10 / 59], 1, "VAR").encode())
    assert model.weights["POW"][0].integers == (49, 10)


def test_what_mosek_writes_beyond_version_3():
    text = "VER;4;#NOTE;;OBJSENSE;MIN;;VAR;4 1;GMEANABS 4;;CON;3 2;L+ 0;GMEANABS* 3;;;"
    model = reader.parse(text.replace(";", "\n").encode())
    assert model.blocks == {"VAR": [("GMEANABS", 4, -1)], "CON": [("GMEANABS*", 3, -1)]}


@pytest.mark.parametrize(
    "data",
    [
        SAMPLE.encode("utf-8-sig"),
        SAMPLE.encode("utf-16"),
        SAMPLE.replace("\n", " \r\n\r\n").encode(),
        gzip.compress(SAMPLE.replace("\n", "\r\n").encode("utf-8-sig")),
        SAMPLE.encode("utf-16-be"),
        SAMPLE.replace("\n", "\r").rstrip().encode() + b"\x1a",
        SAMPLE.replace(" ", "\t").replace("\n", " # é\n").encode("utf-32"),
        SAMPLE.replace("0 0 1", "0" + " " * 600_000 + "0 1 #" + "x" * 600_000).encode(),
        b"# caf\xe9\n" + SAMPLE.encode(),
    ],
    ids=len,
)
def test_every_form_reads_alike(cli, tmp_path, data):
    cli("convert", "-", "-o", tmp_path / "a", stdin=SAMPLE.encode())
    cli("convert", "-", "-o", tmp_path / "b", stdin=data)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("VER\n3\n", "", "line 1: a CBF file starts with VER"),
        ("VER\n3", "VER\n9", "line 2: VER"),
        ("0.3\n", "-0.3\n", "line 6: POWCONES: the weight '-0.3' is not positive"),
        ("F 3", "GMEAN 3", "line 12: the cone 'GMEAN' is not supported"),
        ("F 3", "GMEANABS 1", "the size of GMEANABS 1 must be from 2"),
        ("2 1.0", "1.5 1.0", "line 19: OBJACOORD: the index '1.5' is not a whole number"),
        ("2 1.0", "-1 1.0", "the index '-1' is not a whole number"),
        ("2 1.0", "2 1,5", "'1,5' is not a finite number"),
        ("2 1.0", "2 1_0", "'1_0' is not a finite number"),
        ("2 1.0", "2 1 1", "needs 2 fields here, not 3"),
        ("3 1\nF", "3 30000000\nF", "VAR lists more than the limit of 20,000,000"),
        ("F 3", "F 2", "has 2 entries, but its header says 3"),
        ("@0:POW 3", "@1:POW 3", "@1:POW is not defined"),
        ("@0:POW 3", "@0:POW 1", "size of @0:POW"),
        ("2 1.0", "3 1.0", "line 19: OBJACOORD: the VAR index 3"),
        ("2 1.0", "2 nan", "not a finite number"),
        ("1 1 1\n", "0 0 1\n", "line 23: ACOORD gives this position twice"),
        ("ACOORD\n5", "ACOORD\n1000000000", "fewer entries"),
        ("ACOORD\n5", "ACOORD\n4", "more entries"),
        ("BCOORD", "CHANGE\nBCOORD", "the keyword 'CHANGE' is not supported"),
        ("1 -3\n", "", "ends before BCOORD"),
    ],
)
def test_malformed_files(cli, tmp_path, old, new, cause):
    result = cli("convert", "-", "-o", tmp_path / "out", stdin=SAMPLE.replace(old, new).encode())
    assert (result.code, list(tmp_path.iterdir())) == (2, [])
    assert cause in result.err


def test_pieces_of_any_length_give_the_same_model_and_line_numbers(monkeypatch):
    text = EVERYTHING.replace("\n1 ", "\n\n# note\r\n1 ")
    whole = reader.parse(text.encode())
    twice = text.replace("8 -1", "2 -1")
    line = twice.split("\n").index("2 -1") + 1
    for length in (13, 14, 17, 50):
        monkeypatch.setattr(lines, "_PIECE", length)
        model = reader.parse(text.encode())
        assert model.blocks == whole.blocks
        for keyword, entries in whole.data.items():
            assert all(map(np.array_equal, entries, model.data[keyword]))
        with pytest.raises(mincone.MinconeError, match=f"line {line}: BCOORD gives this position"):
            reader.parse(twice.encode())


def test_both_triangles_name_one_entry():
    with pytest.raises(mincone.MinconeError, match="DCOORD gives this position twice"):
        reader.parse(EVERYTHING.replace("0 1 0 2\n0 1 1 1", "0 1 0 2\n0 0 1 1").encode())


def test_fuzz():
    rng, accepted = random.Random(0), 0
    junk = [
        "",
        "0",
        "1",
        "2",
        "-1",
        "1e999",
        "9" * 30,
        "999999999",
        "@0:POW*",
        "VAR",
        "\0",
        "é",
        "\n",
        "1e-320",
        "#",
    ]
    for _ in range(500):
        words = rng.choice([SAMPLE, EVERYTHING]).replace("\n", " \n ").split(" ")
        for _ in range(rng.randint(1, 2)):
            words[rng.randrange(len(words))] = rng.choice(junk + words)
        data = " ".join(words).encode()
        if rng.random() < 0.1:
            data = gzip.compress(data)[: rng.randrange(400)]
        try:
            conversion.convert(reader.parse(data), Options("fast"), exp=rng.random() < 0.5)
            accepted += 1
        except mincone.MinconeError:
            pass
    assert 5 < accepted < 480
