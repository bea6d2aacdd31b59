import json
import os
import subprocess
import sys

import pytest

from mincone.files import atomic_writer

MEANT = ["1/4", "7/20", "2/5"]


@pytest.mark.parametrize(
    "arguments", [("0.25", "0.35", "0.4"), ("25%", "35%", "40%"), ("5,7,8",), ("5,", "7,", "8")]
)
def test_arguments(cli, arguments):
    result = json.loads(cli("represent", *arguments, "--json").out)
    assert (result["weights"], result["size"], result["optimal"]) == (MEANT, 5, True)


@pytest.mark.parametrize(
    "text",
    [
        "0.25,0.35,0.4",
        "0.25 0.35\t0.4\n".replace("\t", "  "),
        "25 %\t35 %\t40 %\t\t\n",
        "0.25\r\n0.35\r\n\r\n0.4\r\n",
        "weight\n0.25\n0.35\n0.4\n",
        "w1,w2,w3\n0.25,0.35,0.4\n",
        "# saved by NumPy\n2.5e-01\n3.5e-01\n4.0e-01\n",
        "My weights\n\nname,share\na,0.25\nb,0.35\nc,0.4\n",
        "id,Weight\n1,5\n2,7\n3,8\n",
        ",0\n0,0.25\n1,0.35\n2,0.4\n",
        ",0,1,2\n0,0.25,0.35,0.4\n",
        ",share\n0,0.25\n1,0.35\n2,0.4\n",
        "sep=;\n0,25;0,35;0,4\n",
        '"0,25"\n"0,35"\n"0,4"\n',
        "weights,5,7,8\n",
        "[0.25, 0.35, 0.4]",
        '{"weights": ["1/4", 0.35, "40%"], "note": "x"}',
        '{"a": 5, "b": 7, "c": 8}',
        "[[5], [7], [8]]",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_files_as_people_save_them(cli, tmp_path, text, encoding):
    (path := tmp_path / "weights").write_bytes(text.encode(encoding))
    assert json.loads(cli("represent", path, "--json").out)["weights"] == MEANT
    assert json.loads(cli("represent", "--json", stdin=path.read_bytes()).out)["weights"] == MEANT


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"1,25\n2,35\n", "--decimal comma"),
        (b"weight\n0,25\n", "line 2 has 2 cells"),
        (b"1,000\t200", "ambiguous"),
        (b"1,000,2,000", "ambiguous"),
        (b"1,,2", "empty cell"),
        (b",1,2", "empty cell"),
        (b"name,share\na,\nb,2\nc,3\n", "line 2"),
        (b"name,weight\na,about 1\nb,2\nc,3\n", "line 2"),
        (b"about 0.5,1,2", "not a number"),
        (b"1,a\n#N/A,b\n2,c\n", "line 2"),
        (b"0.2.5\n0.3\n", "line 1: '0.2.5' is not a number"),
        (b"NA\n0.3\n0.7\n", "line 1"),
        (b"0.3\n#DIV/0!\n0.7\n", "line 2"),
        (b"1\nabc\n2\n", "line 2"),
        (b"a,1\nb,2\nTotal,4\n", "total"),
        (b"1\n-2\n", "weight 1"),
        (b"[1, NaN]", "not finite"),
        (b"[1, null]", "weight 1"),
        (b"[1, 2", "JSON"),
        (b"[" * 100_000, "nested"),
        (b"", "no weights"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "binary"),
        (b"1\n\x1b[31m\n", "line 2"),
    ],
    ids=lambda _: "",
)
def test_ambiguous_input_names_its_cause(cli, data, cause):
    result = cli("represent", "-", stdin=data)
    assert (result.code, result.out) == (2, "")
    assert cause in result.err
    assert "\x1b" not in result.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("1", "-2"), "negative"),
        (("1", "2", "--tolerance", "3"), "no option"),
        (("missing.csv",), "cannot read"),
        (("1", "2", "-o", "no/such/folder.json"), "cannot write"),
        (("1", "2", "3", "--max-cones", "1"), "no weights fit"),
    ],
)
def test_bad_arguments(cli, arguments, cause):
    result = cli("represent", *arguments)
    assert result.code == 2
    assert cause in result.err


def test_a_gap_in_a_column_is_mentioned(cli):
    assert "line 3 is empty" in cli("represent", stdin=b"w\n1\n\n2\n3\n").err
    assert "note" not in cli("represent", stdin=b"w\n\n1\n\n2\n\n3\n").err


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16"])
def test_what_was_read_is_said(cli, encoding):
    text = "Name;Größe\nCafé;1.250 €\nB;312,5 €\nC;937,5 €\nSumme;2.500 €\n"
    result = cli("represent", "--json", stdin=text.encode(encoding))
    assert json.loads(result.out)["weights"] == ["1/2", "1/8", "3/8"]
    assert result.err.splitlines() == [
        "read 3 weights from column 'Größe': 1250, 312.5, 937.5",
        "note: line 5 was passed over as a total: 'Summe 2.500 €'",
    ]


@pytest.mark.parametrize(
    "arguments",
    [
        ("0,25", "0,35", "0,4"),
        ("[0.25", "0.35", "0.4]"),
        ("c(5, 7, 8)",),
        ("5:7:8",),
        ("1.250", "1.750", "2.000", "--decimal", "comma"),
    ],
)
def test_pasted_arguments(cli, arguments):
    assert json.loads(cli("represent", *arguments, "--json").out)["weights"] == MEANT


@pytest.mark.parametrize("command", [("represent",), ("plot", "-o", "cones.svg")])
def test_flags_for_files(cli, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = ("--header", "--column", "7", "--decimal", ",", "--total", "--json")
    result = cli(*command, *flags, stdin=b"6\t7\n1\t500\n1\t700\n1\t800\n3\t2.001\n")
    assert json.loads(result.out)["weights"] == MEANT


def test_a_fenced_file_is_read(cli):
    saved = cli("represent", 1, 2, "--json").out
    assert cli("verify", "-", stdin=f"```json\n{saved}```\n".encode()).code == 0


def test_rounding_options(cli):
    result = json.loads(cli("represent", "0.3333", "0.6667", "--tol", "1e-3", "--json").out)
    assert result["weights"] == ["1/3", "2/3"]
    assert result["error"] == pytest.approx(1 / 9999, rel=1e-3)


def test_verify(cli, tmp_path):
    path = tmp_path / "rep.json"
    cli("represent", 1, 2, "-o", path)
    assert cli("verify", path).code == 0
    path.write_text(path.read_text().replace("1/3", "1/5"))
    result = cli("verify", path, "--json")
    assert result.code == 1
    assert "x0 the weight 1/3, not 3/13" in json.loads(result.out)["reason"]
    assert cli("verify", "-", stdin=b"[]").code == 2


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (path := tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_writer(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_progress_shows_on_a_terminal():
    ours, theirs = os.openpty()
    weights = "211 199 163 151 139 101 7 --method exact --time-limit 1.2"
    command = [sys.executable, "-m", "mincone", "represent", *weights.split()]
    environment = os.environ | {"TERM": "xterm"}
    result = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=theirs, env=environment, check=True
    )
    assert b"cones found, trying" in os.read(ours, 4096)
    assert b"at least" in result.stdout
    os.close(ours)
    os.close(theirs)
