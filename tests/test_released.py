"""What each release promised still holds. tools/record_release.py makes the records."""

import importlib
import json
import pickle
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

import mincone
from tools import record_release as record

RELEASES = sorted((Path(__file__).parent / "samples").glob("release-*"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def promised(release, section):
    return json.loads((release / "interface.json").read_text())[section]


def find(path):
    module, _, name = path.partition(":")
    try:
        found = importlib.import_module(module)
        return getattr(found, name) if name else found
    except (ImportError, AttributeError):
        return None


def broken_calls(old, new):
    """The arguments of which a call that used to work would now fail, or mean something else."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    faults = []
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            kept = any(other == kind for _, other, _ in new)
        else:
            moved, becomes, value = now.pop(name, (None, None, None))
            kept = becomes in (kind, "POSITIONAL_OR_KEYWORD") and default in (None, value)
            kept &= kind not in POSITIONAL or moved == place
        faults += [name] * (not kept)
    return faults + [n for n, (_, k, d) in now.items() if d is None and not k.startswith("VAR_")]


def missing(old, new, path=""):
    """Where `new` lacks or changes something of `old`. It may have further keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [at for key in old for at in missing(old[key], new.get(key, ...), f"{path}/{key}")]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [at for pair in zip(old, new, strict=True) for at in missing(*pair, path)]
    return [] if old == new else [f"{path}: {old!r} became {new!r}"]


@pytest.mark.parametrize(
    ("new", "faults"),
    [
        (lambda a, b=1, d=0, *, c=2, e=3: 0, []),
        (lambda a=0, b=1, c=2: 0, []),
        (lambda a, d=0, b=1, *, c=2: 0, ["b"]),
        (lambda a, *, b=1, c=2: 0, ["b"]),
        (lambda a, b=1, *, c=3: 0, ["c"]),
        (lambda x, b=1, *, c=2: 0, ["a", "x"]),
    ],
)
def test_which_changes_of_arguments_are_breaks(new, faults):
    old = record.arguments(lambda a, b=1, *, c=2: 0)
    assert broken_calls(old, record.arguments(new)) == faults


def test_there_is_a_record():
    assert RELEASES


@each_release
def test_import_paths(release):
    paths = [p for key in ("modules", "functions", "classes") for p in promised(release, key)]
    assert [path for path in paths if find(path) is None] == []


@each_release
def test_arguments_and_defaults(release):
    faults = {
        path: broken_calls(old, record.arguments(find(path)))
        for path, old in promised(release, "functions").items()
    }
    assert {path: names for path, names in faults.items() if names} == {}


@each_release
def test_classes(release):
    faults = []
    for path, old in promised(release, "classes").items():
        members = record.members(find(path))
        bases = {base.__name__ for base in find(path).__mro__}
        faults += [f"{path} is no {base}" for base in old["bases"] if base not in bases]
        for name, arguments in old["members"].items():
            if name not in members or (arguments and broken_calls(arguments, members[name] or [])):
                faults.append(f"{path}.{name}")
    assert faults == []


@each_release
def test_flags(release):
    assert missing(promised(release, "flags"), record.flags()) == []


@each_release
def test_json_keys_and_exit_codes(release):
    old = promised(release, "json")
    assert missing(old, record.json_keys(old)) == []


def unpickle(release, name):
    library, made_with = name.partition("-")[0], promised(release, "libraries")
    # These hold another library's objects, which it may change between its own minor releases.
    if (
        library in made_with
        and version(library).split(".")[:2] != made_with[library].split(".")[:2]
    ):
        pytest.skip(f"pickled with {library} {made_with[library]}")
    return pickle.loads((release / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize(
    ("release", "name"),
    [(release, name) for release in RELEASES for name in promised(release, "pickles")],
    ids=lambda part: getattr(part, "name", part),
)
def test_pickles_open_whole(release, name):
    value = unpickle(release, name)
    for copy in (value, pickle.loads(pickle.dumps(value))):
        assert missing(promised(release, "pickles")[name], record.plain(copy)) == []
        assert repr(copy) and str(copy)
    # Every attribute of today can be read, the newer ones too.
    for member in record.members(type(value)).keys() - {"__init__"}:
        getattr(value, member)


@each_release
def test_unpickled_results_work(release):
    found = unpickle(release, "representation")
    assert mincone.Representation.from_json(found.to_json()) == found
    assert hash(found) == hash(mincone.Representation.from_json(found.to_json()))
    assert unpickle(release, "mediated-set").size == 3
    assert unpickle(release, "sonc-circuit").nonnegative
    bound = unpickle(release, "sonc-result")
    assert bound.value == pytest.approx(-1 / 8) and bound.decomposition()
    assert mincone.sonc.check(bound.certificate).bound == unpickle(release, "sonc-proof").bound


@each_release
@pytest.mark.parametrize("method", [None, "mincone"])
@pytest.mark.filterwarnings("ignore:Power atom")
def test_unpickled_models_solve_again(release, method):
    import cvxpy as cp

    for name, optimum in (("cvxpy-problem", 3), ("cvxpy-matrix-problem", 8)):
        problem = unpickle(release, name)
        assert problem.value == pytest.approx(optimum, rel=1e-5)
        assert problem.solve(method=method, solver="CLARABEL") == pytest.approx(optimum, rel=1e-5)
    assert mincone.matrix.check(problem).ok
    constraints = unpickle(release, "cvxpy-constraints")
    top = min((v for each in constraints for v in each.variables()), key=lambda v: v.id)
    cp.Problem(cp.Maximize(cp.trace(top)), constraints).solve(method=method, solver="CLARABEL")
    assert top.value == pytest.approx(2 * np.eye(2), abs=1e-3)


@pytest.mark.parametrize(
    "path",
    [
        path
        for release in RELEASES
        for path in sorted(release.glob("*.json"))
        if path.stem not in ("interface", "examples")
    ],
    ids=lambda path: f"{path.parent.name}/{path.name}",
)
def test_files_open_whole(path):
    text = path.read_text()
    if path.stem == "cones":
        assert json.loads(mincone.Representation.from_json(text).to_json()) == json.loads(text)
        return
    proof = mincone.sonc.check(text)
    least = {"proof": -3 / 4 ** (4 / 3), "constrained-proof": -1 / 2}
    if path.stem in least:
        assert least[path.stem] - 1e-5 < proof.bound <= least[path.stem]
    else:
        assert proof.infeasible


SECOND = Path(__file__).parent / "samples" / "release-e0f3fb2"


@pytest.mark.parametrize("solver", ["CLARABEL", "QICS"])
def test_unpickled_entropies_solve_again(solver):
    problem = unpickle(SECOND, "cvxpy-entropy-problem")
    assert problem.solve(method="mincone", solver=solver) == pytest.approx(np.log(2), abs=1e-4)


def test_an_unpickled_logarithm_is_checked_on_the_true_function():
    added = unpickle(SECOND, "pyomo-logarithm")
    model = added.variables[0].model()
    model.x.value, model.t.value = 2.0, 1.0
    first = added.check().rows[0]
    assert not first.ok and first.violation == pytest.approx(1 - np.log(2))
