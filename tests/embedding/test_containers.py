"""Arguments are paired by key where they have keys, in every front end."""

import numpy as np
import pandas as pd
import pytest

from mincone import MinconeError
from tests.embedding.drivers import Gurobi, near

SHARES = {"c": 2, "a": 5, "b": 3}
BEST = 5**0.5 * 3**0.3 * 2**0.2  # at x = (5, 3, 2)


def fixed(f, values):
    return {key: f.var(value, value) for key, value in values.items()}


@pytest.mark.parametrize("wrap_x", [dict, lambda x: pd.Series(x, dtype=object)])
@pytest.mark.parametrize("wrap", [dict, pd.Series])
def test_weights_follow_their_keys(native, wrap_x, wrap):
    x, t = fixed(native, {"a": 5, "b": 3, "c": 2}), native.var()
    native.calls.add_geo_mean(native.model, wrap_x(x), t, wrap(SHARES))
    assert native.minimum(-t) == near(-BEST)


def test_bounds_and_exponents_follow_their_keys(native):
    x, y = fixed(native, {"a": 4, "b": 9}), {key: native.var() for key in "ba"}
    native.calls.add_power(native.model, x, y, {"b": 2, "a": 1.5})
    assert native.minimum(10 * y["a"] + y["b"]) == near(80 + 81)


def test_a_keyed_container_beside_a_list_keeps_its_order(native):
    x, t = fixed(native, {"b": 3, "c": 2, "a": 5}), native.var()
    native.calls.add_geo_mean(native.model, x, t, [3, 2, 5])
    assert native.minimum(-t) == near(-BEST)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda c, m, x: c.add_geo_mean(m, x, 1, {"a": 1, "z": 2}), "key 'b'"),
        (lambda c, m, x: c.add_geo_mean(m, x, 1, {"a": 1, "b": 1, "z": 2}), "key 'z'"),
        (lambda c, m, x: c.add_power(m, x, {"a": 1}, 2), "key 'b'"),
        (lambda c, m, x: c.add_monomial(m, x, 1, pd.Series([0.1, 0.2])), "key 'a'"),
        (lambda c, m, x: c.add_geo_mean(m, x, 1, pd.Series([1, 2, 3], list("aba"))), "twice"),
        (lambda c, m, x: c.add_geo_mean(m, x, 1, {1, 2}), "no order"),
        (lambda c, m, x: c.add_geo_mean(m, x, 1, scale=-1), "scale"),
        (lambda c, m, x: c.add_geo_mean(m, x, 10**400), "finite"),
        (lambda c, m, x: c.add_geo_mean(m, [], 1), "nonempty"),
    ],
)
def test_refusals_name_the_key(native, call, cause):
    with pytest.raises(MinconeError, match=cause):
        call(native.calls, native.model, fixed(native, {"a": 1, "b": 2}))


def test_the_first_index_gives_the_rows(native):
    x = fixed(native, {("p", 1): 1, ("q", 2): 1, ("p", 2): 8, ("q", 1): 27})
    t = {"q": native.var(), "p": native.var()}
    native.calls.add_geo_mean(native.model, x, t, {2: 2, 1: 1})
    assert native.minimum(-10 * t["p"] - t["q"]) == near(-43)


def test_sparse_rows_take_the_weights_of_their_own_keys(native):
    x = fixed(native, {("p", 1): 1, ("p", 2): 8, ("q", 2): 4, ("q", 3): 9})
    t = {"q": native.var(), "p": native.var()}
    native.calls.add_geo_mean(native.model, x, t, {1: 1, 2: 2, 3: 2})
    assert native.minimum(-10 * t["p"] - t["q"]) == near(-46)


def test_a_table_of_weights_has_a_row_for_each(native):
    x = fixed(native, {("p", "u"): 1, ("p", "v"): 8, ("q", "u"): 1, ("q", "v"): 8})
    t = {"p": native.var(), "q": native.var()}
    table = pd.DataFrame([[1, 2], [2, 1]], index=["q", "p"], columns=["v", "u"])
    native.calls.add_geo_mean(native.model, x, t, table)
    assert native.minimum(-10 * t["p"] - t["q"]) == near(-42)


def test_a_single_t_bounds_one_mean_of_all_entries(native):
    x, t = fixed(native, {(0, 0): 1, (0, 1): 2, (1, 0): 2, (1, 1): 4}), native.var()
    native.calls.add_geo_mean(native.model, x, t)
    assert native.minimum(-t) == near(-2)


@pytest.mark.parametrize(
    "view",
    [dict.values, lambda x: (x[key] for key in x), lambda x: np.array(list(x.values()), object)],
)
def test_views_and_generators(native, view):
    x, t = fixed(native, {"a": 5, "b": 3, "c": 2}), native.var()
    native.calls.add_geo_mean(native.model, view(x), t, (w for w in (5, 3, 2)))
    assert native.minimum(-t) == near(-BEST)


def test_tupledicts():
    f = Gurobi()
    x, t = f.model.addVars(2, 2, ub=[1, 4, 9, 16]), f.model.addVars(2)
    f.calls.add_geo_mean(f.model, x, t)
    u, y = f.model.addVars("ab", lb=[4, 9]), f.model.addVars("ba")
    f.calls.add_power(f.model, u, y, 1.5)
    f.minimum(y.sum() - t.sum())
    assert near([2, 12, 8]) == [t[0].X, t[1].X, y["a"].X]
