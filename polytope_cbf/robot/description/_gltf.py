"""glTF and GLB meshes, turned as this ROS distribution's RViz turns them."""

import io
import json
import os
import struct
from collections.abc import Callable
from urllib.parse import unquote

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf.robot.description._solids import Solid

# glTF has Y up. RViz stands it upright from 15.1.4 on, which Lyrical is the first to have.
_LEAVE_IT = ("foxy", "galactic", "humble", "iron", "jazzy", "kilted")
_UPRIGHT = np.array([(1.0, 0.0, 0.0), (0.0, 0.0, 1.0), (0.0, -1.0, 0.0)])  # where x, y and z go
_PACKED = {"KHR_draco_mesh_compression", "EXT_meshopt_compression", "KHR_meshopt_compression"}


def read_gltf(data: bytes, read_beside: Callable[[str], bytes]) -> Solid:
    """`read_beside` gives a file that the mesh names."""
    import trimesh

    is_binary = data.startswith(b"glTF")
    text = data[20 : 20 + struct.unpack_from("<I", data, 12)[0]] if is_binary else data
    try:
        about = json.loads(text)
    except ValueError as error:
        raise InputError(f"is not glTF, or is damaged: {error}") from None
    for name in sorted(_PACKED.intersection(about.get("extensionsRequired", ()))):
        raise InputError(f"is packed with {name}; export it without compression")
    uris = {buffer.get("uri", "data:") for buffer in about.get("buffers", ())}
    files = {uri: read_beside(unquote(uri)) for uri in uris if not uri.startswith("data:")}
    mesh = trimesh.load(
        io.BytesIO(data),
        "glb" if is_binary else "gltf",
        resolver=files,
        force="mesh",
        process=False,
        skip_materials=True,
    )
    distro = os.environ.get("ROS_DISTRO", "").strip().lower()
    if distro and distro not in _LEAVE_IT:
        return Solid(np.asarray(mesh.vertices) @ _UPRIGHT, mesh.faces)
    why = f"as in {distro}'s RViz" if distro else "since ROS_DISTRO is not set"
    warning = (
        f"glTF has Y up, and it is not turned upright, {why}; from Lyrical on it is."
        " Check it with `polytope-cbf shape`, or use an STL"
    )
    return Solid(mesh.vertices, mesh.faces, warning=warning)
