"""Untidy rings at any pose: the convex parts must cover each, as Shapely judges it."""

import sys
from collections import Counter

from benchmarks.reporting.command import parser, verdict
from polytope_cbf.sim.trials._rings import flaws


def main() -> int:
    args = parser(__doc__, 1_000_000).parse_args()
    found = flaws(args.seed, args.count)
    print(f"{args.count} rings, no exception, {len(found)} flawed", *list(found)[:20])
    for what, count in Counter(found.values()).items():
        print(f"{count:8}  {what}")
    return verdict(not found)


if __name__ == "__main__":
    sys.exit(main())
