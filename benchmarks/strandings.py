"""Hours of errands among doors, people and boxes: how often is the robot left standing?"""

import sys

import numpy as np

from benchmarks.reporting.command import in_parallel, parser, verdict
from polytope_cbf.sim.trials._strandings import RIGS, shift

SHIFT = 300.0  # s
HOURS_FOR_EACH = 10.0  # stranding that is allowed


def main() -> int:
    options = parser(__doc__, round(HOURS_FOR_EACH * 3600 / SHIFT))
    options.add_argument("--rig", choices=RIGS, action="append", help="only these sensors")
    args, holds = options.parse_args(), True
    extra, hours = {"formulation": args.formulation}, args.count * SHIFT / 3600
    for rig in args.rig or RIGS:
        shifts = in_parallel(shift, [(rig, args.seed + k, SHIFT, extra) for k in range(args.count)])
        outcomes = {seed: one for found in shifts for seed, one in found.items()}
        _, stranded, seen, unseen, driven, goals, own = np.sum(list(outcomes.values()), axis=0)
        print(
            f"{rig}: {stranded:.0f} strandings in {hours:.2f} h; {seen:.0f} contacts with what was"
            f" in view, {unseen:.0f} with what never was; {own:.0f} of all in a recovery;"
            f" {1e-3 * driven:.2f} km, {goals:.0f} goals"
        )
        for name in ("stranded", "touched_seen"):
            failed = [
                f"{k} ({one.seconds:.0f} s)" for k, one in outcomes.items() if getattr(one, name)
            ]
            if failed:
                print(f"  seeds, {name}: {', '.join(failed[:20])}")
        sys.stdout.flush()
        holds = holds and not seen and stranded <= max(hours / HOURS_FOR_EACH, 1.0)
    return verdict(holds)


if __name__ == "__main__":
    sys.exit(main())
