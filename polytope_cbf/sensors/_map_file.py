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
    """Read a map as Nav2's map_server does, from Jazzy on."""
    path = Path(path)
    content = read_yaml(path)
    try:
        for key in ("image", "resolution", "origin"):
            if key not in content:
                raise SettingsError(f"{key}: missing")
        for key in content.keys() - {"image"}:
            content[key] = _loosely(content[key])
        about = build(_Description, {k: v for k, v in content.items() if k in specs(_Description)})
        if about.negate not in (0, 1):
            raise SettingsError(f"negate: must be 0 or 1, not {quote(about.negate)}")
        grey, opaque = _read_image(path.parent / about.image.replace("\\", "/"))
    except SettingsError as error:
        raise InputError(f"{path}: {error}") from None
    cells = _cell_of_each_grey(about)[grey]
    if about.mode != "raw":
        cells[~opaque] = -1
    return Map(np.ascontiguousarray(cells[::-1]), about.resolution, about.origin)


def _loosely(value: object) -> object:
    """map_server takes numbers in quotes, and a mode in any case."""
    if isinstance(value, list):
        return [_loosely(item) for item in value]
    if not isinstance(value, str):
        return value
    try:
        return float(value)
    except ValueError:
        return value.lower()


def _cell_of_each_grey(about: _Description) -> Array:
    """In single precision, like map_server: that decides a pixel which is at a threshold."""
    grey = np.arange(256)
    if about.mode == "raw":
        return np.where(grey <= 100, grey, -1).astype(np.int8)
    shade = grey.astype(np.float32) / np.float32(255.0)
    occupancy = shade if about.negate else np.float32(1.0) - shade
    free, occupied = np.float32(about.free_thresh), np.float32(about.occupied_thresh)
    band = np.float32(max(about.occupied_thresh - about.free_thresh, 1e-9))
    scaled = np.floor(((occupancy - free) / band * np.float32(100.0)).astype(float) + 0.5)
    between = scaled if about.mode == "scale" else -1
    return np.select([occupancy <= free, occupancy >= occupied], [0, 100], between).astype(np.int8)


def _read_image(path: Path) -> tuple[Array, Array]:
    """Each pixel's grey from 0 to 255, and whether it is opaque."""
    from PIL import Image

    try:
        with Image.open(path) as image:
            if math.prod(image.size) > MAX_PIXELS:
                raise ValueError(f"it has more than {MAX_PIXELS} pixels")
            if image.mode.startswith("I"):  # 16 bits
                deep = np.asarray(image).clip(0, 65535)
                return (deep // 257).astype(np.uint8), deep != image.info.get("transparency", -1)
            pixels = np.asarray(image.convert("RGBA"))
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        raise SettingsError(
            f"image: cannot read {path}: {getattr(error, 'strerror', None) or error}"
        ) from None
    # A strip at a time, to spare memory.
    strips = np.array_split(pixels, pixels.size // 4_000_000 + 1)
    return np.concatenate([_luma(strip) for strip in strips]), pixels[..., 3] == 255


def _luma(pixels: Array) -> Array:
    """Rec. 601's weights, rounded as in the 16-bit GraphicsMagick that map_server reads with."""
    red, green, blue = (pixels[..., k].astype(np.int32) for k in range(3))
    deep = (257 * (299 * red + 587 * green + 114 * blue) + 500) // 1000
    return np.asarray(deep // 257, dtype=np.uint8)
