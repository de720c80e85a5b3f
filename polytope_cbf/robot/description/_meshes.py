"""Finds and reads the meshes that a URDF names."""

import io
import os
import re
import stat
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import tostring

import numpy as np

from polytope_cbf._errors import InputError, quote
from polytope_cbf._files import decoded
from polytope_cbf.robot.description._gltf import read_gltf
from polytope_cbf.robot.description._mesh_bytes import tidied
from polytope_cbf.robot.description._solids import Solid
from polytope_cbf.robot.description._xml import parse_xml

MAX_MESH_BYTES = 50_000_000
MAX_TRIANGLES = 3_000_000  # of a whole robot
_FORMATS = (".stl", ".obj", ".dae", ".ply", ".glb", ".gltf")
_CONTROLS = re.compile(r"[\x01-\x08\x0b\x0c\x0e-\x1f]")  # pycollada refuses them
# A fault in these cannot change the shape, so they are left unread.
_LOOKS = {"bind_material"} | {
    f"library_{name}" for name in ("images", "materials", "effects", "animations")
}


def _listed(variable: str) -> list[Path]:
    return [Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry]


def _package_folders(package: str, folder: Path | None) -> Iterator[Path]:
    yield from (prefix / "share" / package for prefix in _listed("AMENT_PREFIX_PATH"))
    above = [] if folder is None else [folder, *folder.parents]
    for place in _listed("ROS_PACKAGE_PATH") + above:
        yield place if place.name == package else place / package
    # A checkout's folder need not have its package's name.
    yield from (place for place in above if _is_package(place, package))


def _is_package(folder: Path, package: str) -> bool:
    manifest = folder / "package.xml"
    try:
        return manifest.is_file() and f"<name>{package}</name>".encode() in manifest.read_bytes()
    except OSError:
        return False


def find_mesh(name: str, folder: Path | None) -> Path:
    """`folder` is the URDF's own, if it came from a file."""
    scheme, found, rest = name.partition("://")
    hint = ""
    if found and scheme in ("package", "model"):
        package, _, inside = rest.lstrip("/").partition("/")
        places: Iterator[Path] = (p / inside.lstrip("/") for p in _package_folders(package, folder))
        hint = f"; source the workspace that has {quote(package)}, or add it to ROS_PACKAGE_PATH"
    elif found and scheme != "file":
        raise InputError("only package:// and file:// are read")
    else:
        path = rest.removeprefix("localhost") if found else name
        places = ((folder or Path()) / one for one in (path, unquote(path)))
    cause = f"no such file{hint}"
    for place in places:
        try:
            if stat.S_ISREG(place.stat().st_mode):
                return place
        except (FileNotFoundError, NotADirectoryError, ValueError):
            continue
        except OSError as error:  # a closed folder must not hide the places after it
            cause = f"{place}: {error.strerror}"
    raise InputError(cause)


def read_mesh(path: Path) -> Solid:
    kind = path.suffix.lower()
    if kind not in _FORMATS:
        raise InputError(f"its format must be one of {', '.join(_FORMATS)}")
    try:
        data = _bytes_of(path)
        if kind in (".glb", ".gltf"):
            mesh = read_gltf(data, lambda name: _bytes_of(path.parent / name))
        else:
            mesh = _collada(data) if kind == ".dae" else _plain(data, kind)
        used, faces = np.unique(mesh.faces, return_inverse=True)
        vertices = np.asarray(mesh.vertices, float)[used.astype(int)]
    except InputError:
        raise
    except Exception as error:  # each reader fails in ways of its own
        raise InputError(f"cannot be read: {' '.join(str(error).split())[:200]}") from None
    if not len(vertices) or not np.isfinite(vertices).all():
        raise InputError("has no triangles, or is damaged")
    return mesh._replace(vertices=vertices, faces=faces.reshape(-1, 3))


def _bytes_of(path: Path) -> bytes:
    found = path.stat()
    if not stat.S_ISREG(found.st_mode):
        raise InputError(f"{path.name} is not a file")
    if found.st_size > MAX_MESH_BYTES:
        raise InputError(f"larger than the limit of {MAX_MESH_BYTES // 10**6} MB")
    return path.read_bytes()


def _plain(data: bytes, kind: str) -> Solid:
    import trimesh

    mesh = trimesh.load(
        io.BytesIO(tidied(data, kind)), kind[1:], force="mesh", process=False, skip_materials=True
    )
    return Solid(mesh.vertices, mesh.faces)


def _collada(data: bytes) -> Solid:
    """In metres by its own unit. As in RViz, its axes are the link's, whichever it calls up."""
    import collada

    tops = parse_xml(_CONTROLS.sub(" ", decoded(data)))
    if (root := next((top for top in tops if top.tag == "COLLADA"), None)) is None:
        raise InputError("is not a COLLADA file")
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if child.tag not in _LOOKS]
    document, found, count = collada.Collada(io.BytesIO(tostring(root))), [np.empty((0, 3, 3))], 0
    for geometry in (document.scene or document.scenes[0]).objects("geometry"):
        for primitive in geometry.primitives():
            surface = primitive.triangleset() if hasattr(primitive, "triangleset") else primitive
            if len(surface) and surface.vertex_index.shape[1] == 3:
                found.append(surface.vertex[surface.vertex_index])
                count += len(surface)
        if count > MAX_TRIANGLES:
            raise InputError(f"has more than {MAX_TRIANGLES} triangles")
    vertices = np.concatenate(found).reshape(-1, 3) * (document.assetInfo.unitmeter or 1.0)
    return Solid(vertices, np.arange(len(vertices)).reshape(-1, 3))
