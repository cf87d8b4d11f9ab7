"""Measures the benchmark designs and the software, and writes the tables and the plot in docs/.

Results are kept in build/bench, so a run can be repeated in part. The tables of each architecture
are written once all of its results are there.

    python benchmarks/bench.py [--only 'fold-*' ...] [--seeds 1 2 3]
"""

import argparse
import json
import sys
from fnmatch import fnmatch

from measure import FOLDER, inline_measurements, lookaside_measurements
from pages import write_inline, write_lookaside

from nullsteer.common.files import write_text

RESULTS = FOLDER.parent / "build" / "bench"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="*", default=["*"], help="measure only these names")
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    arguments = parser.parse_args()
    groups = {
        write_inline: inline_measurements(arguments.seeds),
        write_lookaside: lookaside_measurements(arguments.seeds),
    }
    met = True
    for write, jobs in groups.items():
        for name in [name for each in arguments.only for name in jobs if fnmatch(name, each)]:
            print(f"== {name}", file=sys.stderr)
            write_text(RESULTS / f"{name}.json", json.dumps(jobs[name](), indent=1))
        paths = {name: RESULTS / f"{name}.json" for name in jobs}
        if missing := [name for name, path in paths.items() if not path.exists()]:
            print("Some tables are unchanged. Still to measure:", *missing, file=sys.stderr)
            continue
        figures = {name: json.loads(path.read_text()) for name, path in paths.items()}
        met &= write(figures, FOLDER.parent / "docs")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
