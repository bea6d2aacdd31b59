import json
import random
from fractions import Fraction

import pytest

import mincone
from mincone import MinconeError, mediated, plot
from tests.mediated.program import by_program, integer_points, seeded_case

MOTZKIN = [(0, 0), (2, 1), (1, 2)]


def checked(vertices, points, **options):
    found = mediated.joint_set(vertices, points, **options)
    assert mediated.is_mediated(vertices, found.points) and len(set(found.points)) == found.size
    assert found.points[: len(found.targets)] == found.targets and found.lower_bound <= found.size
    for point, (a, b) in zip(found.points, found.parents, strict=True):
        assert a != b and {a, b} <= {*found.points, *found.vertices}
        assert point == tuple((x + y) / 2 for x, y in zip(a, b, strict=True))
    return found


@pytest.mark.parametrize("seed", range(24))
def test_beside_the_integer_program(seed):
    vertices, points = seeded_case(seed, line=20, side=5 - seed % 3 // 2)
    whole, free = checked(vertices, points, lattice=True), checked(vertices, points)
    assert by_program(vertices, points) == (whole.size, whole.optimal) and free.size <= whole.size
    assert all(x.denominator == 1 for point in whole.points for x in point)
    assert free.size <= sum(mediated.mediated_set(vertices, point).size for point in points)
    # The bound holds for points off the lattice too.
    finer = [[tuple(6 * x for x in point) for point in own] for own in (vertices, points)]
    assert free.lower_bound <= checked(*finer, lattice=True, effort="fast").size


@pytest.mark.parametrize("seed", range(20))
def test_thin_triangles_may_have_no_set_of_integer_points(seed):
    rng = random.Random(seed)
    vertices = [
        (0, 0),
        (rng.randint(3, 6), rng.randint(0, 2)),
        (rng.randint(0, 2), rng.randint(3, 6)),
    ]
    inside = [point for point in integer_points(vertices) if point not in vertices]
    points = rng.sample(inside, min(2, len(inside)))
    if (size := by_program(vertices, points)[0]) is None:
        with pytest.raises(MinconeError, match="proven that no"):
            mediated.joint_set(vertices, points, lattice=True)
    else:
        assert checked(vertices, points, lattice=True).size == size


def test_a_point_that_needs_points_off_the_lattice():
    with pytest.raises(ValueError, match=r"proven that no .*\(1, 1\)"):
        mediated.joint_set(MOTZKIN, [(1, 1)], lattice=True)
    found = checked(MOTZKIN, [(1, 1), (1, 1), (0, 0)])
    assert (found.size, found.optimal, found.targets) == (3, True, ((1, 1),))
    assert checked(MOTZKIN, [(2, 1)]).size == 0


@pytest.mark.parametrize("weights", [(37, 24, 22), (5, 3, 2, 1), (1001, 333, 17)])
def test_one_point_is_no_worse_than_its_own_set(weights):
    vertices = [[sum(weights) * (i == j) for j in range(len(weights))] for i in range(len(weights))]
    found, alone = checked(vertices, [weights]), mincone.represent(weights)
    assert alone.lower_bound <= found.lower_bound <= found.size <= alone.size


def test_faces_fractions_and_many_vertices():
    corners = [[int(i == j) for j in range(70)] for i in range(70)]
    edge = [[Fraction(k, 19), Fraction(19 - k, 19), *[0] * 68] for k in (8, 12, 13)]
    assert checked(corners, edge).size == 5
    assert checked(corners, [[Fraction(1, 70)] * 70, edge[0]]).size < 90


def test_many_points_and_a_time_limit():
    points = random.Random(0).sample(range(1, 10**5), 300)
    found = checked([0, 10**5], points, lattice=True)
    assert 300 < found.size < 500 and found == mediated.joint_set([0, 10**5], points, True)
    assert found.size < checked([0, 10**5], points[:100], time_limit=0).size


@pytest.mark.parametrize(
    ("points", "options", "cause"),
    [
        ([], {}, "no points"),
        ([3, 20], {}, "outside"),
        ([0.5], {"lattice": True}, "needs integer points"),
        ([(1, 2)], {}, "coordinates"),
        ([1], {"effort": "most"}, "effort"),
        (iter(int, 1), {}, "limit of 2,000"),
    ],
)
def test_refusals(points, options, cause):
    with pytest.raises(MinconeError, match=cause):
        mediated.joint_set([0, 19], points, **options)


def test_the_command_and_the_picture(cli):
    arguments = "mediate", 0, 19, "--point", 8, "--point", 12, "--point", 13
    assert cli(*arguments).out.startswith("5 points mediate 8, 12, 13 (optimal)")
    data = json.loads(cli(*arguments, "--lattice", "--json").out)
    assert (data["size"], data["targets"]) == (5, [["8"], ["12"], ["13"]])
    assert cli(*arguments, "--tol", 0.1).code == 2
    found = mediated.joint_set([(0, 0), (7, 0), (0, 7)], [(1, 2), (3, 1), (2, 4)])
    assert {"(1, 2)", "(2, 4)"} <= {text.get_text() for text in plot.mediated_set(found).texts}
