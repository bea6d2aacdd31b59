"""Pictures. Each function draws on the matplotlib axes given, or on new ones, and returns them."""

from mincone.plot.graph import cone_graph
from mincone.plot.search import progress
from mincone.plot.sets import mediated_set
from mincone.plot.trees import tree

__all__ = ["cone_graph", "mediated_set", "progress", "tree"]
