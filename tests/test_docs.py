"""Every code block of the manual, every docstring example, and every example program."""

import doctest
import importlib
import inspect
import json
import pkgutil
import re
import runpy
import shlex
import subprocess
from pathlib import Path

import gurobipy
import matplotlib
import pytest

import mincone
from mincone import sonc

matplotlib.use("agg")
ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [
    m.name for m in pkgutil.walk_packages(mincone.__path__, "mincone.") if "._" not in m.name
]
PUBLIC = ["", "cvx", "gurobi", "scip", "pyomo", "mediated", "plot", "matrix", "sonc"]
COMMANDS = ["represent", "verify", "mediate", "plot", "convert", "solve", "sonc", "check"]


@pytest.fixture(autouse=True, scope="module")
def _after_gurobis_greeting():
    """It prints a line about its licence, once."""
    gurobipy.Model()


def run_console(block, cli):
    for command, expected in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", block, re.MULTILINE):
        if not command.startswith("mincone "):
            subprocess.run(command, shell=True, check=True)
            continue
        result = cli(*shlex.split(command)[1:])
        assert result.code == 0
        assert doctest.OutputChecker().check_output(expected, result.out, doctest.ELLIPSIS), (
            result.out
        )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(), {}
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```$", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(block, names)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(block, names, page.name, None, 0)
            flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
            assert not doctest.DocTestRunner(optionflags=flags).run(test, clear_globs=False).failed
            names = test.globs
        elif language == "console":
            run_console(block, cli)
        elif language == "json":
            is_proof = "circuits" in json.loads(block)
            assert (sonc.check if is_proof else mincone.Representation.from_json)(block)
        else:
            assert (page.name, language) == ("README.md", "sh")  # .ci/run runs these two.
    for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"#]+)', text):
        assert (page.parent / link).exists()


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
    manual = "".join(page.read_text() for page in PAGES)
    flags = re.findall(r"^  (?:-\w, )?(--[a-z-]+)", cli(command, "--help").out, re.MULTILINE)
    assert "--json" in flags
    for flag in flags:
        assert re.search(rf"--(no-)?{flag[2:]}\b", manual), flag


def test_the_readme_lists_every_page():
    groups = "".join(re.findall(r"^\| \*\*.*", PAGES[0].read_text(), re.MULTILINE))
    listed = re.findall(r"\]\(docs/(.*?)\)", groups)
    assert sorted([*listed, "index.md"]) == [page.name for page in PAGES[1:]]


@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name
)
def test_example(path):
    assert runpy.run_path(str(path), run_name="__main__")["problem"].status == "optimal"
