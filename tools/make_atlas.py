"""Enumerate every skeleton of up to 7 cones, and write the atlas into the source tree."""

from pathlib import Path

from mincone.files import atomic_writer
from mincone.search import atlas

target = Path(__file__).resolve().parents[1] / "src" / "mincone" / "search" / "atlas.bin"
data = atlas.build()
with atomic_writer(target) as file:
    file.write(data)
print(f"wrote {len(data):,} bytes to {target}")
