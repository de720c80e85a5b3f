"""map_server's files: a YAML description and an image."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from polytope_cbf._errors import InputError, SettingsError, quote
from polytope_cbf._files import read_yaml
from polytope_cbf._jit import Array, Vector3
from polytope_cbf._schema import build, setting, specs

MAX_PIXELS = 64_000_000


@dataclass(frozen=True)
class _Description:
    image: str = setting("", "text", "")
    resolution: float = setting(0.0, "number", "", low=1e-3, high=100)
    origin: Vector3 = setting((0.0, 0.0, 0.0), "numbers", "")
    negate: object = setting(0, "any", "")
    occupied_thresh: float = setting(0.65, "number", "", low=0, high=1)
    free_thresh: float = setting(0.196, "number", "", low=0, high=1)
    mode: str = setting("trinary", "text", "", choices=("trinary", "scale", "raw"))


@dataclass(frozen=True, eq=False)
class Map:
    """Cells as in an OccupancyGrid, their size in metres, and the pose (x, y, yaw) of cell 0, 0."""

    cells: Array
    resolution: float
    origin: Vector3


def load_map(path: str | Path) -> Map:
    """Read a map as Nav2's map_server does."""
    path = Path(path)
    content = read_yaml(path)
    try:
        for key in ("image", "resolution", "origin"):
            if key not in content:
                raise SettingsError(f"{key}: missing")
        about = build(_Description, {k: v for k, v in content.items() if k in specs(_Description)})
        if about.negate not in (0, 1):
            raise SettingsError(f"negate: must be 0 or 1, not {quote(about.negate)}")
        shade, opaque = _read_image(path.parent / about.image.replace("\\", "/"))
    except SettingsError as error:
        raise InputError(f"{path}: {error}") from None
    if about.mode == "raw":
        cells = np.where(shade * 255.0 < 100.5, np.rint(shade * 255.0), -1)
    else:
        occupancy = shade if about.negate else 1.0 - shade
        band = max(about.occupied_thresh - about.free_thresh, 1e-9)
        between = (
            np.rint((occupancy - about.free_thresh) / band * 100.0) if about.mode == "scale" else -1
        )
        cells = np.where(occupancy < about.free_thresh, 0, between)
        cells = np.where(opaque, np.where(occupancy > about.occupied_thresh, 100, cells), -1)
    return Map(cells[::-1].astype(np.int8), about.resolution, about.origin)


def _read_image(path: Path) -> tuple[Array, Array]:
    """Each pixel's shade from 0 to 1, and whether it is opaque."""
    from PIL import Image

    try:
        with Image.open(path) as image:
            if math.prod(image.size) > MAX_PIXELS:
                raise ValueError(f"it has more than {MAX_PIXELS} pixels")
            if image.mode.startswith("I"):  # 16 bits
                return np.asarray(image, dtype=np.float32) / 65535.0, np.array(True)
            pixels = np.asarray(image.convert("RGBA"))
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        raise SettingsError(
            f"image: cannot read {path}: {getattr(error, 'strerror', None) or error}"
        ) from None
    return pixels[..., :3].sum(axis=2, dtype=np.float32) / 765.0, pixels[..., 3] == 255
