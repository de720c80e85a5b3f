import numpy as np
import pytest
from support import messages as m

from polytope_cbf import InputError
from polytope_cbf.sensing import Body, CloudSource, Transform, cloud_points

POINTS = np.array([[1.0, 2, 3], [4, 5, 6], [7, 8, 9], [np.nan, 0, 1]])
HOME, UP = Transform(), Transform(z=0.5)


def cloud(kind="<f4", offsets=(0, 4, 8), step=12, padding=0, **fields):
    layout = np.dtype(
        {"names": list("xyz"), "formats": [kind] * 3, "offsets": list(offsets), "itemsize": step}
    )
    table = np.zeros(4, layout)
    table["x"], table["y"], table["z"] = POINTS.T
    rows = np.pad(table.view(np.uint8).reshape(2, -1), ((0, 0), (0, padding)))
    described = [
        m.new(
            "sensor_msgs/PointField",
            name=name,
            offset=offset,
            datatype=7 if "4" in kind else 8,
            count=1,
        )
        for name, offset in zip("xyz", offsets, strict=True)
    ]
    shape = {
        "height": 2,
        "width": 2,
        "point_step": step,
        "row_step": 2 * step + padding,
        "fields": described[::-1],
    }
    return m.new(
        "sensor_msgs/PointCloud2", **shape | fields, is_bigendian=kind[0] == ">", data=rows.ravel()
    )


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"offsets": (13, 1, 7), "step": 22},
        {"kind": "<f8", "offsets": (16, 0, 8), "step": 32},
        {"kind": ">f4"},
        {"padding": 5},
    ],
)
def test_any_layout_gives_the_same_points(layout):
    np.testing.assert_array_equal(cloud_points(cloud(**layout)), POINTS)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [({"width": 3}, "do not hold"), ({"fields": []}, "x, y and z"), ({"width": 10**7}, "limit")],
)
def test_a_bad_cloud_is_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        cloud_points(cloud(**fields))


@pytest.fixture
def source():
    return CloudSource(Body.of(0.3))


def test_only_the_height_band_counts_through_the_full_transform(source):
    optical = Transform.from_rpy(0.1, 0, 0.5, -np.pi / 2, 0, -np.pi / 2)  # z forward, y down
    points = [(0.2, 0, 1), (0, 0.5, 2), (0, -2, 2), (np.nan, 0, 0), (0, 0, 0), (np.inf, 1, 1)]
    assert source.update(points, optical, HOME, 0)._discs == pytest.approx(
        np.array([[1.1, -0.2, 0]]), abs=1e-6
    )


def test_every_near_point_is_covered(source):
    points = np.random.default_rng(0).uniform((0.5, -0.2, 0), (0.9, 0.2, 1), (5000, 3))
    discs = source.update(points, UP, HOME, 0)._discs
    gaps = np.linalg.norm(points[:, None, :2] - discs[:, :2], axis=2) - discs[:, 2]
    assert gaps.min(axis=1).max() < 1e-6 and len(discs) <= 21 * 21 and discs[:, 2].max() < 0.015


def test_a_low_box_is_kept_when_it_passes_under_the_view(source):
    source.update([(2, 0, -0.4), (3.5, 0, 0)], UP, HOME, 0)
    nearer = Transform(1.5)
    assert sorted(source.update([(2, 0, 0)], nearer @ UP, nearer, 1)._discs[:, 0]) == pytest.approx(
        [2, 3.5]
    )


@pytest.mark.parametrize("later", [[(9, 0, 0)], np.empty((0, 3))])
def test_what_has_gone_is_cleared(source, later):
    assert len(source.update([(1.3, 0.001, 0.001)], UP, HOME, 0)) == 1
    assert len(source.update(later, UP, HOME, 0.1)) == 0
