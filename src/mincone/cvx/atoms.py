"""A released import path, which pickles of atoms name. See `functions` and `scalars`."""

from mincone.cvx.functions import geo_mean, monomial, pnorm, power
from mincone.cvx.scalars import Norm, Power, Product, ScalarAtom, _AlongAxis  # noqa: F401

__all__ = ["Norm", "Power", "Product", "ScalarAtom", "geo_mean", "monomial", "pnorm", "power"]
