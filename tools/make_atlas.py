"""Enumerate the skeletons of up to 9 cones, and write the atlas into the source tree.

This takes some minutes, and a little over 1 GB of memory.
"""

from pathlib import Path

from mincone.core.search import atlas
from mincone.files import atomic_writer

folder = Path(__file__).resolve().parents[1] / "src" / "mincone" / "core" / "search"
for name, build in (("eights.bin", atlas.build_eights), ("atlas.bin", atlas.build)):
    data = atlas.join(build())
    with atomic_writer(folder / name) as file:
        file.write(data)
    print(f"wrote {len(data):,} bytes to {folder / name}")
