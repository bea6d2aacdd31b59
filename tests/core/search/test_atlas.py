import csv
import math
import random
from itertools import pairwise
from pathlib import Path

import pytest

import mincone
from mincone.core.bounds import lower_bound
from mincone.core.search import atlas, kernel
from tests.instances import partitions

SHIPPED = Path(atlas.PATH).read_bytes()
EIGHTS = atlas.split(Path(atlas.EIGHTS_PATH).read_bytes())


def exists(weights, size):
    return bool(kernel.native.exact(weights, size, 1, lambda _: True)[0])


def test_a_part_is_made_again():
    part = {total: atlas.COMPLETE[total] for total in (97, *range(101, 129))}
    made, shipped = atlas.build(part), atlas.split(SHIPPED)
    assert all(made[total] == shipped[total] for total in part)
    assert [section[0] for section in shipped] == list(atlas.COMPLETE.values())
    assert atlas.join(shipped) == SHIPPED
    assert len(SHIPPED) < 5_000_000


def test_the_skeletons_of_eight_cones_are_made_again():
    assert atlas.build_eights() == EIGHTS


def test_damage_is_noticed():
    flipped = SHIPPED[:5000] + bytes([SHIPPED[5000] ^ 1]) + SHIPPED[5001:]
    for damaged in (b"", SHIPPED[:-1], SHIPPED[:1000], SHIPPED + b"\0", flipped):
        with pytest.raises(mincone.MinconeError, match="damaged"):
            atlas.split(damaged)
    sections = atlas.split(SHIPPED)
    for last in (b"", sections[-1][:-1], sections[-1] + b"\0"):
        with pytest.raises(ValueError, match="damaged"):
            len(kernel.native.Atlas([*sections[:-1], last], EIGHTS))


def test_independent_minima(shared_data):
    for row in csv.DictReader((shared_data / "optimal-sizes.csv").read_text().splitlines()):
        rep = mincone.represent(row["weights"].split())
        assert (rep.size, rep.optimal) == (int(row["size"]), True)


def test_small_minima_agree_with_the_searches_for_one_tuple():
    cases = [
        w for total in range(3, 40) for parts in (2, 3, 4, 5) for w in partitions(total, parts)
    ]
    for weights in random.Random(0).sample(cases, 60):
        minimum = atlas.proven_lower_bound(weights)
        for size in range(lower_bound(weights), min(minimum, 7) + 1):
            assert exists(weights, size) == (size == minimum)
            if size <= 5:
                cones, _ = kernel.native.brute_force(weights, size, lambda _: True)
                assert bool(cones) == (size == minimum)


@pytest.mark.parametrize(
    ("total", "parts"), [(45, 5), (72, 6), (91, 4), (100, 5), (107, 4), (180, 4)]
)
def test_size_eight_agrees_with_the_search_for_one_tuple(total, parts):
    cases = partitions(total, parts)[::-7]
    for minimum in (8, 9):
        weights = next(w for w in cases if atlas.proven_lower_bound(w) == minimum)
        assert exists(weights, 8) == (minimum == 8)
        assert (mincone.represent(weights, effort="fast").size == 8) == (minimum == 8)


@pytest.mark.parametrize(("parts", "count"), [(4, 2806), (5, 1419), (6, 125)])
def test_counts_from_an_independent_enumeration(parts, count):
    assert sum(atlas.proven_lower_bound(w) <= 8 for w in partitions(83, parts)) == count


def test_every_minimum_of_eight_is_found_by_default():
    rng, sizes = random.Random(0), set()
    for _ in range(150):
        cuts = sorted(rng.sample(range(1, total := rng.randint(101, 256)), rng.randint(2, 5)))
        weights = sorted((b - a for a, b in pairwise([0, *cuts, total])), reverse=True)
        if math.gcd(*weights) == 1:
            rep = mincone.represent(weights)
            assert rep.optimal if rep.size <= 8 else rep.lower_bound == 9
            assert (rep.size <= 8) == (exists(weights, 8) or exists(weights, 7))
            sizes.add(min(rep.size, 9))
    assert {8, 9} <= sizes


def test_whole_percents_are_settled_up_to_nine():
    cases = [*partitions(100, 5)[::40], *partitions(50, 6)[::20], *partitions(20, 8)]
    found = mincone.represent_many(cases, effort="fast")
    assert all(rep.optimal if rep.size <= 9 else rep.lower_bound == 10 for rep in found)
    assert {8, 9, 10} <= {rep.size for rep in found}
