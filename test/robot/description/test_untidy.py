"""URDFs and meshes as ROS takes them."""

import json

import numpy as np
import pytest
import trimesh
from support.urdfs import BASE, MAST, box, joint, link, mesh, robot

from polytope_cbf import InputError
from polytope_cbf.onboarding._shape import inspect
from polytope_cbf.robot.description._model import Model
from polytope_cbf.robot.description._urdf import read_urdf

PLAIN = robot(BASE, MAST)
ASIDES = [
    "<!-- ---- base ---- -->",
    "<!-- <link name='old'/> -- & \x07 --->",
    "<gazebo>R&D &nbsp; &#0; &#x1F600; a > b ]]> \x1b</gazebo>",
    "<gazebo><![CDATA[ <link name='x'> & ]]></gazebo>",
    "<gazebo reference='a<b&c'x='1'><ns:tag/></gazebo >",
    "stray text",
]
# check_urdf takes each of these, with TinyXML, with TinyXML-2 or with both.
TAKEN = [
    *(PLAIN.replace("<joint", aside + "<joint") for aside in ASIDES),
    "<!-- licence -->\n" + PLAIN,
    PLAIN.replace("?>", ' encoding="ANSI" ?><?xml version="2"?>'),
    PLAIN.replace("?>", ">"),
    PLAIN.replace("<robot", '<!DOCTYPE robot [<!ENTITY unused "a">]><robot'),
    PLAIN.replace("<robot", "<about/><robot") + '<robot name="second"/>',
    PLAIN + "</robot> and more",
    PLAIN + "\0\0",
    PLAIN + "<!-- never closed",
    PLAIN.replace("<joint", "<a>" * 300 + "</a>" * 300 + "<joint"),
    PLAIN.replace('"mast"', '"R&D"'),
    PLAIN.replace('"mast"', "mast"),
    PLAIN.replace('name="mast"', "name = 'm&#97;st'").replace("<box", "< box"),
    PLAIN.replace("</geometry>", '<material name="${colour}"/></geometry>'),
    PLAIN.replace("</link>", "<collision/><collision><geometry/></collision></link>"),
    robot(BASE, MAST, link("dummy", mesh("")), joint("mast", "dummy")),
    robot(BASE, MAST, link("datum"), joint("datum", "base_link", xyz="4e5 5e6 0")),
    robot(BASE, MAST, link("tip"), joint("mast", "tip", "continuous", axis="0 0 0")),
    robot(BASE, MAST, '<xacro:property name="a" value="1"/><gazebo><xacro:plugin/></gazebo>'),
    PLAIN.replace(
        "</link>", f"<visual><geometry>{mesh('$(find a)/b.stl')}</geometry></visual></link>"
    ),
]


def shape_of(text):
    parts = Model(read_urdf(text), "base_link", 0.05).fixed
    return [one.tolist() for one in (*parts.outlines, parts.spans)]


@pytest.mark.parametrize("text", TAKEN, ids=range(len(TAKEN)))
def test_what_check_urdf_takes_gives_the_same_robot(text):
    assert shape_of(text) == shape_of(PLAIN)


def test_asides_may_stand_between_any_tags():
    rng, (head, *pieces) = np.random.default_rng(0), PLAIN.split("><")
    places = ["geometry" not in piece for piece in [head, *pieces]]
    for _ in range(5):
        text = head + "".join(
            f">{rng.choice(ASIDES) if free else ''}<{piece}"
            for piece, free in zip(pieces, places, strict=False)
        )
        assert shape_of(text) == shape_of(PLAIN)


def test_a_description_that_is_cut_anywhere_is_refused():
    for end in range(len(PLAIN.rstrip())):
        for text in (PLAIN[:end], PLAIN[:end] + "\0" * 9 + PLAIN[end + 9 :]):
            with pytest.raises(InputError):
                read_urdf(text)


def test_every_shape_in_a_geometry_counts():
    assert len(read_urdf(robot(link("a", box("1 1 1") + box("2 1 1")))).solids["a"]) == 2


@pytest.fixture(params=["glb", "gltf"])
def y_up(request, tmp_path):
    """A base 0.8 m wide, which stands 0.2 m tall on its origin."""
    body, name = trimesh.creation.box(bounds=[(-0.5, 0, -0.5), (0.5, 0.2, 0.3)]), request.param
    files = {"model.glb": body.export(file_type=name)} if name == "glb" else body.export(None, name)
    for file, data in files.items():
        (tmp_path / file).write_bytes(data)
    (tmp_path / "a.urdf").write_text(robot(link("base_link", mesh(f"model.{name}", "1 1 2"))))
    return tmp_path / "a.urdf"


@pytest.mark.parametrize("distro", ["", "humble", "jazzy", "kilted", "lyrical", "rolling"])
def test_gltf_is_turned_as_that_distributions_rviz_turns_it(y_up, monkeypatch, distro):
    monkeypatch.setenv("ROS_DISTRO", distro)
    found, is_turned = inspect(y_up, None, None, {}), distro in ("lyrical", "rolling")
    (part,) = found.parts()
    sides = np.array(part["outline"])[:, 1]
    extent = [sides.min(), sides.max(), part["low"], part["high"]]
    assert extent == pytest.approx(
        [-0.3, 0.5, 0, 0.4] if is_turned else [0, 0.2, -1, 0.6], abs=1e-4
    )
    for said in (" ".join(found.warnings()), found.model.summary(found.frames)):
        assert ("Y up" in said) != is_turned


def test_a_gltf_that_cannot_be_unpacked_is_refused(tmp_path):
    (tmp_path / "a.gltf").write_text(
        json.dumps({"extensionsRequired": ["EXT_meshopt_compression"]})
    )
    with pytest.raises(InputError, match="without compression"):
        read_urdf(robot(link("base_link", mesh("a.gltf"))), tmp_path)


BALL = trimesh.creation.icosphere(1, 0.3)
TEXTS = {
    "a.stl": BALL.export(file_type="stl_ascii"),
    "a.obj": BALL.export(file_type="obj", header=None).lstrip(),
    "a.ply": BALL.export(file_type="ply", encoding="ascii").decode(),
}


def mesh_in(folder, name, data):
    (folder / name).write_bytes(data)
    return read_urdf(robot(link("a", mesh(name))), folder).solids["a"][0]


@pytest.mark.parametrize("name", TEXTS)
def test_a_text_mesh_is_read_however_it_was_saved(tmp_path, name):
    text = TEXTS[name]
    saved = [text.encode("utf-8-sig"), text.encode("utf-16"), text.replace("\n", "\r").encode()]
    saved += [text.replace(" ", " \t").replace("\n", " \r\n\n  ").encode()]
    saved += [
        text.replace("solid", "solid Körper").replace("comment", "comment ö").encode("cp1252")
    ]
    plain = mesh_in(tmp_path, name, text.encode())
    for data in saved:
        assert np.array_equal(mesh_in(tmp_path, name, data).vertices, plain.vertices)


@pytest.mark.parametrize("name", [*TEXTS, "b.stl"])
def test_part_of_a_damaged_mesh_is_not_taken_for_the_robot(tmp_path, name):
    data = TEXTS[name].encode() if name in TEXTS else BALL.export(file_type="stl")
    assert len(mesh_in(tmp_path, name, data + b"\n").faces) == len(BALL.faces)
    damaged = [b"", data[:-900] + bytes(512) + data[-388:]]
    damaged += [data[: data.rindex(b"\n", 0, -200) + 1] if name in TEXTS else data[:-200]] * (
        name != "a.obj"
    )
    for one in damaged:
        with pytest.raises(InputError, match=r"damaged|empty"):
            mesh_in(tmp_path, name, one)
