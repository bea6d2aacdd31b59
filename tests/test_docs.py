"""Every code block of the manual, every docstring example, and every example program."""

import doctest
import importlib
import inspect
import json
import pkgutil
import re
import runpy
from pathlib import Path

import gurobipy
import matplotlib
import pytest

import mincone
from tests import manual
from tools.record_release import blocks

matplotlib.use("agg")
ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [
    m.name for m in pkgutil.walk_packages(mincone.__path__, "mincone.") if "._" not in m.name
]
PUBLIC = ["", "cvx", "gurobi", "scip", "pyomo", "mediated", "plot", "matrix", "sonc"]
COMMANDS = ["represent", "verify", "mediate", "plot", "convert", "solve", "sonc", "prove", "check"]


@pytest.fixture(autouse=True, scope="module")
def _after_gurobis_greeting():
    """It prints a line about its licence, once."""
    gurobipy.Model()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text()
    # .ci/run runs the README's two commands.
    manual.run([b for b in blocks(text) if (page.name, b[0]) != ("README.md", "sh")], cli)
    for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"#]+)', text):
        assert (page.parent / link).exists()


def released_examples():
    """Those that no later manual has, word for word."""
    seen = [blocks(page.read_text()) for page in PAGES]
    seen += [[["python", path.read_text()]] for path in (ROOT / "examples").glob("*.py")]
    for path in sorted((ROOT / "tests" / "samples").glob("release-*/examples.json")):
        for name, own in json.loads(path.read_text())["pages"].items():
            if own not in seen:
                seen.append(own)
                yield pytest.param(own, id=f"{path.parent.name}/{name}")


@pytest.mark.parametrize("page", list(released_examples()))
def test_a_released_example_still_runs(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    manual.run(page, cli, same_output=False)


def test_docstring_examples():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert not any(result.failed for result in results)
    assert sum(result.attempted for result in results) > 30


@pytest.mark.parametrize("module", PUBLIC)
def test_every_public_name_is_in_the_reference_and_in_a_guide(module):
    texts = {page.name: page.read_text() for page in PAGES}
    reference, guides = texts.pop("reference.md"), "".join(texts.values())
    module = importlib.import_module(f"mincone.{module}".rstrip("."))
    for name in module.__all__:
        assert re.search(rf"`(mincone\.)?{name}`", reference), name
        assert re.search(rf"\b{name}\b", guides), name
        assert getattr(module, name).__doc__, name


@pytest.mark.parametrize("module", PUBLIC)
def test_every_public_function_describes_its_parameters_result_and_errors(module):
    module = importlib.import_module(f"mincone.{module}".rstrip("."))
    for function in filter(inspect.isroutine, (getattr(module, name) for name in module.__all__)):
        if names := list(inspect.signature(function).parameters):
            sections = re.split(r"(?m)^(\w+)\n-+\n", inspect.getdoc(function))
            assert sections[1:6:2] == ["Parameters", "Returns", "Raises"], function
            typed = re.findall(r"(?m)^(\w.*?) : \w", sections[2])
            assert ", ".join(typed).split(", ") == names, function


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_in_the_manual(command, cli):
    text = "".join(page.read_text() for page in PAGES)
    flags = re.findall(r"^  (?:-\w, )?(--[a-z-]+)", cli(command, "--help").out, re.MULTILINE)
    assert "--json" in flags
    for flag in flags:
        assert re.search(rf"--(no-)?{flag[2:]}\b", text), flag


def test_the_readme_lists_every_page():
    groups = "".join(re.findall(r"^\| \*\*.*", PAGES[0].read_text(), re.MULTILINE))
    listed = re.findall(r"\]\(docs/(.*?)\)", groups)
    assert sorted([*listed, "index.md"]) == [page.name for page in PAGES[1:]]


@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name
)
def test_example(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = runpy.run_path(str(path), run_name="__main__")
    if "problem" in found:
        assert found["problem"].status == "optimal"
    else:
        assert found["plan"].sum(axis=0) == pytest.approx(found["demand"], rel=1e-4)
