"""One cloud, in two halves that take about as long: sort its points, and then believe them.

The first changes nothing that a step can see, so a step may come between the two.
"""

from typing import NamedTuple

import numpy as np

from polytope_cbf._held import Held
from polytope_cbf._jit import Array, kernel
from polytope_cbf.geometry._levels import NO_SCALE
from polytope_cbf.geometry._plane import Frame
from polytope_cbf.sensing._dust import forget_old
from polytope_cbf.sensing._mounting import Mounting
from polytope_cbf.sensing._returns import Ageing, as_discs
from polytope_cbf.sensing._rigid import Matrix
from polytope_cbf.sensing.cloud._by_level import drop_own, patch_levels
from polytope_cbf.sensing.cloud._free import free_outline
from polytope_cbf.sensing.cloud._level_memory import Look, ray_elevations, remembered_by_level
from polytope_cbf.sensing.cloud._memory import has_gone_blank, remembered
from polytope_cbf.sensing.cloud._patches import Eye, Floor, find_patches, screen_dust, shade_columns
from polytope_cbf.sensing.cloud._storeys import Sighting, paint_storeys
from polytope_cbf.sensing.cloud._view import Points, View, from_sensor, learn_habits, look
from polytope_cbf.sensing.seen._canvas import Canvas, Storeys, paint


class Camera(NamedTuple):
    """What lasts from one cloud to the next."""

    mounting: Mounting
    view: View
    specks: Array
    watched: bool  # its health is checked, and its dust is screened


class Place(NamedTuple):
    """Where a cloud was taken."""

    to_sensor: Matrix  # from the points' frame to the sensor's place, with the base's axes
    eye: Eye
    base: Frame
    tilt: float  # rad by which the sensor's axis looks up; only storeys need it
    floor: Floor


class Sorted(NamedTuple):
    """A cloud's points, which are also in the camera's view and in the floor's cells."""

    points: Points
    patches: Array
    floor_points: int


class Heights(NamedTuple):
    """What a robot with a description needs besides. No other has to compile its kernels."""

    levels: Array  # of each patch
    rays: Array


@kernel
def sort_points(held: Held[Camera], cloud: Array, place: Place) -> Sorted:
    (mounting, view, _, _), eye = held.value, place.eye
    points = from_sensor(cloud, place.to_sensor)
    floor_points = look(points, mounting.band.low - eye.height, view)
    if mounting.scale != NO_SCALE:
        drop_own(points, eye, place.base, mounting)
    patches = find_patches(points, eye, place.base, mounting, place.floor)
    return Sorted(points, patches, floor_points)


@kernel
def sort_heights(held: Held[Camera], found: Sorted, place: Place) -> Heights:
    scale, count = held.value.mounting.scale, len(found.patches)
    levels = patch_levels(found.points, place.eye, scale, place.floor, count)
    return Heights(levels, ray_elevations(found.points))


@kernel
def _survey(
    camera: Camera, found: Sorted, eye: Eye, old: Array, ageing: Ageing, canvas: Canvas
) -> bool:
    """Check the sensor, screen dust and paint. If it has gone blank, nothing is learnt: False."""
    (mounting, view, known, watched), (points, patches, floor_points) = camera, found
    view.habits.blank = watched and has_gone_blank(view, eye, old, ageing, canvas)
    if view.habits.blank:
        return False
    learn_habits(view, floor_points)
    if mounting.scale != NO_SCALE:
        # Its own layer then only shows what has arrived, and a sparse shelf that is slow to be
        # believed has not.
        shade_columns(patches, points, view)
    if watched and eye.known:
        forget_old(known, canvas.now)
        screen_dust(patches, points, view, known, canvas.now)
    shade_columns(patches, points, view)
    if ageing.surveys:
        paint(canvas, free_outline(view, eye, mounting.band.low, canvas.reach))
    return True


@kernel
def take_cloud(
    held: Held[Camera], found: Sorted, place: Place, old: Array, ageing: Ageing, canvas: Canvas
) -> tuple[Array, Array]:
    """The new returns followed by the old ones that are kept, and their discs."""
    (mounting, view, _, _), (_, eye, base, _, floor) = held.value, place
    if not _survey(held.value, found, eye, old, ageing, canvas):
        return old, np.empty((0, 3))
    new = remembered(found.patches, old, view, eye, base, ageing, floor)
    return new, as_discs(new, mounting.body, base, mounting.drift, mounting.margin)


@kernel
def take_by_level(
    held: Held[Camera],
    cloud: tuple[Sorted, Heights],
    place: Place,
    old: Array,
    ageing: Ageing,
    canvas: Canvas,
    storeys: Storeys,
) -> tuple[Array, Array]:
    """The same for a robot with a description."""
    (mounting, view, _, _), (_, eye, base, tilt, floor) = held.value, place
    found, (levels, rays) = cloud
    if not _survey(held.value, found, eye, old, ageing, canvas):
        return old, np.empty((0, 3))
    latest = Look(view, rays, levels, eye, mounting.scale)
    new = remembered_by_level(found.patches, old, latest, base, ageing, floor)
    sighting = Sighting(found.patches, levels, found.points, view, eye, tilt)
    paint_storeys(sighting, storeys, canvas, mounting.band.low)
    return new, as_discs(new, mounting.body, base, mounting.drift, mounting.margin)
