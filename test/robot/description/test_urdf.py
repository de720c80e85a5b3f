import numpy as np
import pytest
import trimesh
from support.urdfs import ARM, BASE, MAST, box, joint, link, mesh, robot

from polytope_cbf import InputError
from polytope_cbf.robot.description import _meshes
from polytope_cbf.robot.description._urdf import MAX_URDF_BYTES, read_urdf

LAUGHS = '<!DOCTYPE robot [<!ENTITY a "ha"><!ENTITY b "&a;&a;">]><robot name="&b;"/>'
TRIANGLE = """<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit meter="0.001"/><up_axis>Y_UP</up_axis></asset>
<library_geometries><geometry id="g"><mesh>
<source id="p"><float_array id="a" count="9">0 0 0 100 0 0 0 200 300</float_array>
<technique_common><accessor source="#a" count="3" stride="3"><param name="X" type="float"/>
<param name="Y" type="float"/><param name="Z" type="float"/></accessor></technique_common></source>
<vertices id="v"><input semantic="POSITION" source="#p"/></vertices>
<polylist count="1"><input semantic="VERTEX" source="#v" offset="0"/><vcount>3</vcount><p>0 1 2</p>
</polylist></mesh></geometry></library_geometries>
<library_visual_scenes><visual_scene id="s"><node id="n"><translate>50 0 0</translate>
<instance_geometry url="#g"><bind_material><technique_common>
<instance_material symbol="m" target="#lost"/></technique_common></bind_material>
</instance_geometry></node></visual_scene></library_visual_scenes>
<scene><instance_visual_scene url="#s"/></scene></COLLADA>"""


def extent(text, folder=None):
    (solid,) = read_urdf(text, folder).solids["base_link"]
    return solid.vertices.max(axis=0)


@pytest.fixture
def meshes(tmp_path, monkeypatch):
    for variable in ("AMENT_PREFIX_PATH", "ROS_PACKAGE_PATH"):
        monkeypatch.delenv(variable, raising=False)
    folder = tmp_path / "share/bot/meshes"
    folder.mkdir(parents=True)
    for name in ("body.STL", "body.obj"):
        trimesh.creation.box((0.4, 0.6, 0.8)).export(folder / name, name[-3:].lower())
    return folder


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "must be a URDF"),
        ("/home/me/robot.urdf", "must be a URDF"),
        (robot(BASE)[:-9], "not valid XML.*line"),
        ("<sdf/>", "not a URDF"),
        (LAUGHS, "entity 'a'"),
        ("<a>" * 500, "nested deeper"),
        (robot(BASE, '<xacro:wheel side="left"/>'), "raw xacro"),
        (robot(link("base_link", box("${length} 1 1"))), "raw xacro"),
        (robot(link("base_link")), "0 collision or visual"),
        (robot(BASE, BASE), "'base_link'.*name of its own"),
        (robot(BASE, link("stray")), "'stray': no joint"),
        (robot(BASE, joint("base_link", "lost")), "'lost', is not a link"),
        (robot(BASE, link("a"), link("b"), joint("a", "b"), joint("b", "a")), "'a'.*loop"),
        (robot(link("base_link", box("1 1"))), "'base_link': size: must be 3 numbers"),
        (robot(link("base_link", box("1 nan 1"))), "'base_link': size"),
        (robot(link("base_link", box("1 -1 1"))), "'base_link': size: must not be negative"),
        (robot(link("base_link", box("900 500 200"))), "'base_link'.*millimetres"),
        (robot(link("base_link", "<cone/>")), "'base_link': 'cone'"),
        (
            robot(link("base_link", mesh("package://gone/a.stl"))),
            "'base_link'.*gone/a.stl.*no such",
        ),
        (robot(link("base_link", mesh("ftp://localhost/a.stl"))), "only package:// and file://"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_description_names_the_link_or_the_cause(text, words):
    with pytest.raises(InputError, match=words):
        read_urdf(text)


def test_files_past_their_limits_are_refused(meshes, monkeypatch):
    with pytest.raises(InputError, match="limit of 5 MB"):
        read_urdf(robot(BASE) + " " * MAX_URDF_BYTES)
    monkeypatch.setattr(_meshes, "MAX_MESH_BYTES", 100)
    with pytest.raises(InputError, match=r"'base_link'.*larger than the limit"):
        read_urdf(robot(link("base_link", mesh("body.obj"))), meshes)


def test_what_ros_takes_is_taken():
    text = "\ufeff\n  " + robot(
        BASE, MAST, ARM, "<gazebo><sensor:camera>$(find x)</sensor:camera></gazebo>"
    )
    assert [one.child for one in read_urdf(text).joints] == ["mast", "arm"]


def test_visuals_count_only_where_a_link_has_no_collision():
    seen = link("base_link", box("2 2 2"), tag="visual")
    assert extent(robot(seen)) == pytest.approx([1, 1, 1])
    both = seen.replace("</link>", "") + BASE.replace('<link name="base_link">', "")
    assert extent(robot(both)) == pytest.approx([0.45, 0.25, 0.2])


@pytest.mark.parametrize("way", ["AMENT_PREFIX_PATH", "ROS_PACKAGE_PATH", "above", "file"])
@pytest.mark.parametrize("name", ["body.STL", "body.obj"])
def test_a_mesh_is_found_and_scaled(meshes, monkeypatch, way, name):
    places = {"AMENT_PREFIX_PATH": meshes.parents[2], "ROS_PACKAGE_PATH": meshes.parents[1]}
    if way in places:
        monkeypatch.setenv(way, f"/nowhere:{places[way]}")
    uri = (meshes / name).as_uri() if way == "file" else f"package://bot/meshes/{name}"
    folder = meshes.parent / "urdf" if way == "above" else None
    assert extent(robot(link("base_link", mesh(uri, "-1 2 1"))), folder) == pytest.approx(
        [0.2, 0.6, 0.4]
    )


def test_a_mesh_that_is_damaged_or_in_millimetres_names_its_link(meshes):
    with pytest.raises(InputError, match=r"'base_link'.*millimetres"):
        extent(robot(link("base_link", mesh("body.obj", "1000 1000 1000"))), meshes)
    (meshes / "cut.stl").write_bytes((meshes / "body.STL").read_bytes()[:300])
    with pytest.raises(InputError, match=r"'base_link'.*cut\.stl"):
        extent(robot(link("base_link", mesh("cut.stl"))), meshes)


def test_collada_keeps_its_unit_and_its_axes_as_rviz_does(tmp_path):
    pytest.importorskip("collada")
    (tmp_path / "a.dae").write_text(TRIANGLE)
    text = robot(link("base_link", mesh("a.dae")))
    assert extent(text, tmp_path) == pytest.approx(np.array([0.15, 0.2, 0.3]))
    (tmp_path / "a.dae").write_text(LAUGHS)
    with pytest.raises(InputError, match=r"'base_link'.*entity"):
        extent(text, tmp_path)
