"""The expected cells follow nav2_map_server's rules; the greys are those of GraphicsMagick Q16."""

import numpy as np
import pytest
from PIL import Image

from polytope_cbf.sensing import load_map


@pytest.fixture
def cells(tmp_path):
    def load(pixels, dtype=np.uint8, **keys):
        Image.fromarray(np.array([pixels], dtype=dtype)).save(tmp_path / "map.png")
        keys = {"image": "map.png", "resolution": 0.05, "origin": [0, 0, 0]} | keys
        (tmp_path / "map.yaml").write_text("".join(f"{k}: {v}\n" for k, v in keys.items()))
        return load_map(tmp_path / "map.yaml").cells[0].tolist()

    return load


def test_colours_count_by_their_brightness(cells):
    assert cells([(255, 0, 0), (0, 0, 255), (0, 100, 0), (7, 7, 7)], mode="raw") == [76, 29, 58, 7]
    assert cells([(0, 255, 0), (255, 255, 0), (60, 0, 255)]) == [-1, 0, 100]


def test_a_pixel_at_a_threshold_is_inside_it(cells):
    limits = {"free_thresh": 0.2, "occupied_thresh": 0.6}
    assert cells([51, 52, 152, 153], negate=1, **limits) == [0, -1, -1, 100]
    assert cells([204, 203], **limits) == [0, -1]
    assert cells([0, 1, 254, 255], free_thresh=0, occupied_thresh=1) == [100, -1, -1, 0]


def test_free_wins_where_the_thresholds_overlap(cells):
    assert cells([128, 0], free_thresh=0.7, occupied_thresh=0.3) == [0, 100]


def test_scale_in_any_case_spreads_what_lies_between(cells):
    limits = {"free_thresh": 0.2, "occupied_thresh": 0.6}
    assert cells([255, 179, 153, 0], mode="Scale", **limits) == [0, 25, 50, 100]


def test_see_through_is_unknown_except_in_raw_mode(cells):
    pixels = [(0, 0, 0, 254), (0, 0, 0, 255), (101, 101, 101, 255)]
    assert (cells(pixels), cells(pixels, mode="raw")) == ([-1, 100, -1], [0, 0, -1])


def test_sixteen_bits_are_cut_to_eight(cells):
    assert cells([256, 257, 25956], np.uint16, mode="raw") == [0, 1, 100]


def test_numbers_may_be_in_quotes(cells):
    assert cells([100, 0], occupied_thresh="'0.7'", origin=["1", "2", "0"]) == [-1, 100]
