import numpy as np
import pytest
import shapely
from PIL import Image

from polytope_cbf import InputError
from polytope_cbf.control._obstacles import convex_items
from polytope_cbf.robot._footprint import place
from polytope_cbf.sensing import GridSource, Transform, load_map

DESCRIPTION = (
    "image: map.pgm\nresolution: 5e-2\norigin: [1, 2, 0.5]\nnegate:"
    " 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
)


@pytest.mark.parametrize("unknown", [False, True])
def test_the_cells_are_covered_exactly_under_a_rotated_origin(unknown):
    cells = np.random.default_rng(0).choice([0, 30, 100, -1], (20, 30))
    source = GridSource(unknown_is_obstacle=unknown)
    source.update(cells, 0.1)
    seen = convex_items(source.obstacles(Transform.planar(1, -2, 2.5), 0, -2))
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    occupied = np.argwhere((cells == 100) | ((cells < 0) & unknown))[:, ::-1]
    expected = shapely.union_all(
        [shapely.Polygon(place(0.1 * (square + at), (1, -2, 2.5))) for at in occupied],
        grid_size=1e-9,
    )
    found = shapely.union_all([shapely.Polygon(ring) for ring, _ in seen], grid_size=1e-9)
    assert found.symmetric_difference(expected).area < 1e-6


def test_the_window_follows_the_robot():
    cells = np.zeros((10, 1000))
    cells[5, [10, 900]] = 100
    source = GridSource()
    source.update(cells, 0.1)
    for x in (1, 90):
        assert [
            ring[0, 0] for ring, _ in convex_items(source.obstacles(Transform(), x + 2, 0))
        ] == pytest.approx([x])


@pytest.fixture
def folder(tmp_path):
    Image.fromarray(np.array([[0, 205], [254, 254]], dtype=np.uint8)).save(tmp_path / "map.pgm")
    return tmp_path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_map_loads_however_it_was_saved(folder, encoding):
    (folder / "map.yaml").write_bytes(
        ("# café\n" + DESCRIPTION).replace("\n", "\r\n").encode(encoding)
    )
    loaded = load_map(folder / "map.yaml")
    assert (loaded.cells.tolist(), loaded.resolution, loaded.origin) == (
        [[0, 0], [100, -1]],
        0.05,
        (1, 2, 0.5),
    )


def test_negate_swaps_black_and_white(folder):
    (folder / "map.yaml").write_text(DESCRIPTION.replace("negate: 0", "negate: 1"))
    assert load_map(folder / "map.yaml").cells.tolist() == [[100, 100], [0, 100]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("map.pgm", "gone.pgm", "image: cannot read"),
        ("5e-2", "0,05", "resolution: .* '0,05'"),
        ("origin", "orgin", "origin: missing"),
    ],
)
def test_a_bad_map_names_the_cause(folder, old, new, cause):
    (folder / "map.yaml").write_text(DESCRIPTION.replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_map(folder / "map.yaml")
