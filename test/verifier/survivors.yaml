# The mutants that `make mutants` may leave alive, each under the reason.
The value is only a start, which the first turn of the loop replaces:
  - "_convex.best_face: 0 → 1"
  - "_convex.best_face: 0 → 1 (2)"
  - "_convex.best_face: 0 → 1 (3)"
  - "_convex.body_gap: 0.0 → 1.0"
  - "_convex.body_gap: 1.0 → 2.0"
  - "_convex.point_gap: 0 → 1 (2)"
  - "_convex.separation: 0.0 → 1.0 (3)"
  - "_convex.separation: 0.0 → 1.0 (4)"
  - "_convex.separation: 0.0 → 1.0 (5)"
  - "_convex.separation: 1.0 → 2.0"
It loses a short cut, and the longer way gives the same answer:
  - "_convex.point_gap: 2 → 3"
  - "_convex.point_gap: if gap <= 0.0 and count > 2: → if False:"
  - "_convex.separation: 0.0 → 1.0"
  - "_convex.separation: 0.0 → 1.0 (2)"
  - "_convex.separation: 2 → 3 (2)"
It skips other samples, and still only those that the slack covers:
  - "_separation._proved_until: 1 → 2 (4)"
  - "_separation._proved_until: 2 → 3"
The walk then goes to and fro about the same corner until its turns are used up:
  - "_convex.point_gap: break → pass"
  - "_convex.point_gap: break → pass (2)"
  - "_convex.point_gap: if _along(outline[face], x, y) <= 0.0: → if False:"
  - "_convex.point_gap: if _along(outline[face], x, y) >= outline[face].length: → if False:"
Only the order of magnitude matters, for no limit or for rounding:
  - "_actuator.INSTANT: 1000000000.0 → 2000000000.0"
  - "_convex.separation: 1e-12 → 2e-12"
  - "_convex.separation: 1e-12 → 2e-12 (2)"
The value is passed on and never read, as the hold of a zero command is:
  - "_prediction.predict: 0.0 → 1.0"
  - "_prediction.predict: 0.0 → 1.0 (3)"
  - "_prediction.predict: 1.0 → 2.0"
  - "_prediction.predict: 1.0 → 2.0 (2)"
  - "_sweep.first_in_the_way: 1 → 2 (3)"
  - "_verify.verify: 0.0 → 1.0"
It visits the same four neighbours in another order:
  - "_unknown.first_unknown: column + across → column - across"
  - "_unknown.first_unknown: row + up → row - up"
It is the limit on what users send, and the verifier does not use it:
  - "_plane.MAX_COORDINATE: 100000000.0 → 200000000.0"
