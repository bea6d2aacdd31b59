"""Record what a release promises, for tests/test_released.py.

Run it with a Python that has the release installed, with all extras, and name the release:

    /path/to/python tools/record_release.py 09c8c42

It writes tests/samples/release-NAME/: the public interface as JSON, a pickle of each result type,
the files that the commands write, and the examples of that commit's manual.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import pickle
import re
import shutil
import subprocess
import sys
import tempfile
from fractions import Fraction
from importlib.metadata import version
from pathlib import Path
from typing import Any

import mincone
import mincone.cli

ROOT = Path(__file__).resolve().parents[1]
PUBLIC = ("", ".cvx", ".gurobi", ".scip", ".pyomo", ".mediated", ".plot", ".matrix", ".sonc")

CBF = "VER\n3\nPOWCONES\n1 2\n2\n1\n2\nOBJSENSE\nMIN\nVAR\n3 1\n@0:POW 3\n"
# In this order, since some read what others write.
COMMANDS = (
    "represent 1 2 3 -o cones.json",
    "verify cones.json",
    "verify wrong-cones.json",
    "mediate 0,0 4,2 2,4 --point 2,2",
    "mediate 0,0 4,2 2,4 --maximal",
    "plot 1 2 -o cones.svg",
    "convert in.cbf -o out.cbf",
    "solve in.cbf",
    "sonc x^4-x --decomposition --certificate proof.json",
    "check proof.json",
    "check wrong-proof.json",
    "convert in.cbf -o out.cbf --exp --no-scale",
    "sonc x*y --subject-to x^2+y^2<=1 --certificate constrained-proof.json",
    "check constrained-proof.json",
    "sonc x --subject-to x^2<=-1 --certificate infeasible-proof.json",
    "check infeasible-proof.json",
)


def arguments(function: Any) -> list[list[str | None]]:
    """The name, kind and default of each."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(cls: type) -> dict[str, Any]:
    """Public attributes, with the arguments of those that are methods."""
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    own = [n for base in cls.__mro__ if base.__module__.startswith("mincone") for n in vars(base)]
    found = {name: getattr(cls, name, None) for name in sorted({*fields, *own}) if name[0] != "_"}
    methods = {name: arguments(f) if inspect.isroutine(f) else None for name, f in found.items()}
    return methods | ({"__init__": arguments(cls.__init__)} if fields else {})


def flags() -> dict[str, dict[str, Any]]:
    """For each command, the default of each flag and whether it takes a value."""
    import typer

    root: Any = typer.main.get_command(mincone.cli._app())
    return {
        name: {
            flag: {"default": repr(option.default), "takes a value": not option.is_flag}
            for option in command.params
            for flag in [*option.opts, *option.secondary_opts]
            if flag.startswith("-")
        }
        for name, command in {"": root, **root.commands}.items()
    }


def _spoil() -> None:
    """Make a false copy of each file that has been written, for the checks that should fail."""
    for name, key, value in (("cones.json", "weights", [1, 1, 1]), ("proof.json", "bound", "1")):
        if Path(name).exists():
            data = json.loads(Path(name).read_text())
            Path(f"wrong-{name}").write_text(json.dumps(data | {key: value}))


def json_keys(commands: Any = COMMANDS, keep: Path | None = None) -> dict[str, Any]:
    """The exit code of each command, and the type of each key that it prints with --json.

    The representations and certificates that the commands write are copied to `keep`.
    """
    found = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("in.cbf").write_text(CBF)
        for command in commands:
            _spoil()
            with contextlib.redirect_stdout(io.StringIO()) as out:
                try:
                    mincone.cli.main([*command.split(), "--json"])
                except SystemExit as stop:
                    code = stop.code or 0
            types = {key: type(value).__name__ for key, value in json.loads(out.getvalue()).items()}
            found[command] = {"exit code": code, "keys": types}
        for path in Path().glob("*.json") if keep else ():
            if not path.name.startswith("wrong"):
                shutil.copy(path, keep)
    return found


def plain(value: Any) -> Any:
    """A result's public content, as JSON."""
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Fraction):
        return str(value)
    if isinstance(value, BaseException):
        return {"args": plain(value.args)}
    if dataclasses.is_dataclass(value):
        names = [f.name for f in dataclasses.fields(value) if f.name[0] != "_"]
        return {name: plain(getattr(value, name)) for name in names}
    if isinstance(value, dict):
        return [[plain(key), plain(entry)] for key, entry in value.items()]
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return type(value).__name__


def results() -> dict[str, Any]:
    """One object of each type that a public function returns or raises."""
    import cvxpy as cp
    import numpy as np
    import pyomo.environ as pyo
    from cvxpy.lin_ops.lin_utils import ID_COUNTER

    from mincone import cvx, errors, matrix, mediated, pyomo, sonc

    ID_COUNTER.count = 10**9  # CVXPY keeps ids in a pickle, and the reader's own must differ.
    x, X = cp.Variable(2), cp.Variable((2, 2), symmetric=True)
    atoms = cvx.geo_mean(x, [1, 2]) + cvx.monomial(x, [0.25, 0.25]) + cp.power(x[0], 0.3)
    limits = [cvx.pnorm(x, 3) <= 2 ** (1 / 3), cvx.power(x, 1.5) <= 1, cp.PowCone3D(*x, 0.5, 0.3)]
    scalar = cp.Problem(cp.Maximize(atoms), limits)  # 3, at x = (1, 1)
    scalar.solve(method="mincone", solver="CLARABEL")
    traces = matrix.trace_power(X, 0.5) + matrix.lieb(X, np.eye(2), 0.25)
    traces += matrix.trace_kron_power([X, np.eye(2)], [1, 1])
    spectral = cp.Problem(cp.Maximize(traces), [cp.trace(X) <= 2])  # 8, at X = I
    spectral.solve(solver="SCS", eps=1e-8)  # CVXPY cannot pickle what Clarabel leaves.
    model = pyo.ConcreteModel()
    model.x, model.t = pyo.Var(range(2)), pyo.Var()
    bound = sonc.lower_bound("x^4 + y^4 - x*y")
    kinds = [errors.MinconeError, errors.InputError, errors.LimitError, errors.MissingExtraError]
    return {
        "representation": mincone.represent([0.25, 0.35, 0.4]),
        "rounded-representation": mincone.represent([np.pi, 1]),
        "bounds": mincone.bounds([5, 7, 8]),
        "mediated-set": mincone.mediated_set([(0, 0), (4, 2), (2, 4)], (2, 2)),
        "tree": mediated.tree(57, 11),
        "sonc-result": bound,
        "sonc-proof": sonc.check(bound.certificate),
        "sonc-circuit": sonc.as_circuit("x^4*y^2 + x^2*y^4 + 1 - 3*x^2*y^2"),
        "errors": [kind("why") for kind in kinds],
        "report": cvx.report(scalar),
        "matrix-check": matrix.check(spectral),
        "cvxpy-problem": scalar,
        "cvxpy-matrix-problem": spectral,
        "cvxpy-constraints": matrix.geo_mean_hypograph(np.eye(2), 8 * np.eye(2), X, 1 / 3),
        "pyomo-added": pyomo.add_geo_mean(model, model.x, model.t, [1, 2]),
    }


def checked_results() -> dict[str, Any]:
    """The result types that came with checks, logarithms and constraints on polynomials."""
    import cvxpy as cp
    import numpy as np
    import pyomo.environ as pyo

    from mincone import cvx, matrix, pyomo, sonc

    x = cp.Variable(2)
    logs = cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [cp.sum(x) <= 2])
    logs.solve(method="mincone", solver="GUROBI")
    X, half = cp.Variable((4, 4), symmetric=True), np.eye(4) / 4
    entropies = matrix.entropy(X) - matrix.relative_entropy(X, half) + matrix.trace_log(X, half)
    entropies += matrix.conditional_entropy(X, (2, 2), 0) - matrix.relative_entropy(half, X)
    quantum = cp.Problem(cp.Maximize(entropies), [cp.trace(X) == 1])  # log 2, at X = I/4
    model, other = pyo.ConcreteModel(), pyo.ConcreteModel()
    model.x, model.t = pyo.Var(bounds=(1, 4)), pyo.Var()
    model.goal = pyo.Objective(expr=model.x / 2 - model.t)  # 1 − log 2, at x = 2
    other.x = pyo.Var(bounds=(0, 4))
    other.goal = pyo.Objective(expr=other.x**1.5 - 1.5 * other.x)  # −½, at x = 1
    bound = sonc.lower_bound("x*y", constraints=["x^2 + y^2 <= 1"])
    return {
        "check": cvx.check(logs),
        "report-with-logarithms": cvx.report(logs),
        "cvxpy-entropy-problem": quantum,
        "pyomo-logarithm": pyomo.add_log(model, model.x, model.t),
        "pyomo-replaced": pyo.TransformationFactory("mincone.powers").apply_to(other),
        "sonc-constrained-result": bound,
        "sonc-constrained-proof": sonc.check(bound.certificate),
    }


def solved_results() -> dict[str, Any]:
    """The result types that came with conflicts and with key rates."""
    import cvxpy as cp
    import numpy as np

    from mincone import cvx, matrix

    x, X = cp.Variable(2, nonneg=True), cp.Variable((2, 2), symmetric=True)
    renyi = matrix.sandwiched_renyi(X, np.diag([0.25, 0.75]), 0.5)
    return {
        "cvxpy-conflict": cvx.conflict(cp.Problem(cp.Minimize(0), [cp.sum(x) <= -1])),
        "cvxpy-renyi-problem": cp.Problem(cp.Minimize(renyi), [cp.trace(X) == 1]),
    }


def examples(commit: str) -> dict[str, list[list[str]]]:
    """For each page of that commit's manual and each example program, its blocks of code."""

    def git(*words: str) -> str:
        return subprocess.check_output(["git", *words], cwd=ROOT, text=True)

    found = {}
    for path in git("ls-tree", "--name-only", commit, "README.md", "docs/", "examples/").split():
        if path.endswith(".py") and path.startswith("examples"):
            found[path] = [["python", git("show", f"{commit}:{path}")]]
        elif path.endswith(".md"):
            found[path] = [b for b in blocks(git("show", f"{commit}:{path}")) if b[0] != "sh"]
    return {path: own for path, own in found.items() if own}


def blocks(page: str) -> list[list[str]]:
    """The language and the text of each block of code."""
    return list(map(list, re.findall(r"^```(\w*)\n(.*?)^```$", page, re.MULTILINE | re.DOTALL)))


def _types(value: Any) -> set[type]:
    """Our own classes in a result."""
    parts = value if isinstance(value, list | tuple) else []
    if dataclasses.is_dataclass(value):
        parts = [getattr(value, f.name) for f in dataclasses.fields(value) if f.name[0] != "_"]
    own = {type(value)} if type(value).__module__.startswith("mincone") else set()
    return own.union(*map(_types, parts))


def interface(samples: dict[str, Any], folder: Path) -> dict[str, Any]:
    functions, classes = {}, {}
    named = {f"{c.__module__}:{c.__name__}": c for c in _types(list(samples.values()))}
    for suffix in PUBLIC:
        module = importlib.import_module(f"mincone{suffix}")
        for name in module.__all__:
            named[f"{module.__name__}:{name}"] = getattr(module, name)
    for path, value in sorted(named.items()):
        if inspect.isclass(value):
            bases = [base.__name__ for base in value.__mro__[1:-1]]
            classes[path] = {"bases": bases, "members": members(value)}
        else:
            functions[path] = arguments(value)
    return {
        "modules": [f"mincone{suffix}" for suffix in (*PUBLIC, ".errors")],
        "functions": functions,
        "classes": classes,
        "flags": flags(),
        "json": json_keys(keep=folder),
        "pickles": {name: plain(value) for name, value in samples.items()},
        "libraries": {name: version(name) for name in ("cvxpy", "pyomo")},
    }


def _text(record: dict[str, Any]) -> str:
    """JSON with one line for each promise, so that it reads well in a diff."""
    sections = []
    for title, section in record.items():
        if isinstance(section, dict):
            lines = [f"  {json.dumps(key)}: {json.dumps(section[key])}" for key in section]
            sections.append(f' "{title}": {{\n' + ",\n".join(lines) + "\n }")
        else:
            sections.append(f' "{title}": {json.dumps(section)}')
    return "{\n" + ",\n".join(sections) + "\n}\n"


def main(name: str) -> None:
    folder = ROOT / "tests" / "samples" / f"release-{name}"
    folder.mkdir(exist_ok=True)
    samples = results() | checked_results() | solved_results()
    for key, value in samples.items():
        (folder / f"{key}.pickle").write_bytes(pickle.dumps(value, protocol=5))
    (folder / "interface.json").write_text(_text(interface(samples, folder)))
    (folder / "examples.json").write_text(_text({"pages": examples(name)}))


if __name__ == "__main__":
    main(*sys.argv[1:])
