"""Read damaged copies of NL files for some seconds. Anything but a refusal is a fault.

python -m tools.fuzz_nl SECONDS FILE...
"""

import random
import resource
import sys
import time
import traceback

from mincone.errors import MinconeError
from mincone.formats.nl import reader
from mincone.formats.unpacking import unpacked

_WORDS = (
    b"0 -1 1e308 nan inf 99999999999 o54 o64 o72 o5 o3 v0 n0 V9 L0 f0 h1:a S0 \xff \x00".split()
)


def mutated(rng, data):
    for _ in range(rng.randint(1, 3)):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        piece = [
            rng.randbytes(1),
            rng.choice(_WORDS),
            b"\n" + rng.choice(_WORDS) + b"\n",
            data[other : other + 20],
            b"%d" % rng.randrange(10),
            b"",
        ]
        data = data[:at] + rng.choice(piece) + data[at + rng.choice([0, 1, 1, 4]) :]
    return data


def main(seconds, *paths):
    rng, samples, end = random.Random(0), list(map(unpacked, paths)), time.time() + float(seconds)
    count, slowest = 0, 0.0
    while (began := time.time()) < end:
        data, count = mutated(rng, rng.choice(samples)), count + 1
        try:
            assert reader.parse(data, [], []).as_model().program
        except MinconeError:
            pass
        except Exception as fault:
            print(
                f"file {count}: {fault!r} in {traceback.extract_tb(fault.__traceback__)[-1]}",
                flush=True,
            )
        slowest = max(slowest, time.time() - began)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
    print(f"{count:,} files; the slowest took {slowest:.2f} s; {memory} MiB")


if __name__ == "__main__":
    main(*sys.argv[1:])
