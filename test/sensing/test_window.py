import numpy as np
import pytest

from polytope_cbf.perception._window import Window


@pytest.mark.parametrize("drift", [(0, 0), (3, 0), (0, 3), (-2, -3)])
def test_a_move_keeps_what_is_still_inside_and_shows_nothing_new(drift):
    rng, window = np.random.default_rng(0), Window(2, 10).with_new_first_layer()
    for _ in range(300):
        window.layers[:] = rng.uniform(1.0, 2.0, (3, 10, 10))
        endless = np.pad(window.layers, ((0, 0), (20, 20), (20, 20)))
        right, up = (rng.integers(-9, 10, 2) + drift).tolist()
        window.move(right, up)
        assert np.array_equal(window.layers, endless[:, 20 + up : 30 + up, 20 + right : 30 + right])
