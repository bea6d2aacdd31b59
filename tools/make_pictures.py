"""Draw the pictures of the README and the manual."""

import contextlib
import runpy
from pathlib import Path

import mincone
from mincone import mediated, plot
from mincone.plot.canvas import save

folder = Path(__file__).resolve().parents[1] / "docs" / "images"
folder.mkdir(exist_ok=True)
save(plot.cone_graph([0.25, 0.35, 0.4]), folder / "cones.png")
save(plot.mediated_set(mincone.mediated_set([(0, 0), (4, 2), (2, 4)], (2, 2))), folder / "set.png")
save(plot.tree(mediated.tree(57, 11)), folder / "tree.png")
with contextlib.chdir(folder):
    runpy.run_path(str(folder.parents[1] / "examples" / "power_plants.py"))
