import math

import numpy as np
import pytest

from polytope_cbf import InputError
from polytope_cbf.sensing import Body, CloudSource, ScanSource, Transform

READERS = {
    "cloud": (CloudSource, [np.random.default_rng(0).uniform(1.0, 2.0, (50, 3))]),
    "scan": (ScanSource, [np.ones(50), (0.0, 0.01), (0.0, 5.0)]),
}


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e30])
@pytest.mark.parametrize("name", READERS)
def test_a_pose_that_is_nonsense_is_refused_and_nothing_is_lost(name, bad):
    kind, reading = READERS[name]
    reader, home = kind(Body.of(0.3)), Transform()
    count = len(reader.update(*reading, home, home, 0.0))
    for field in Transform._fields:
        for poses in ((Transform(**{field: bad}), home), (home, Transform(**{field: bad}))):
            with pytest.raises(InputError, match="a pose is not finite"):
                reader.update(*reading, *poses, 0.1)
    assert len(reader.update(*reading, home, home, 0.2)) == count > 10
