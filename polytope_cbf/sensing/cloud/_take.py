"""One cloud: study it, in short stages that change nothing a step can see, and then paint it."""

from collections.abc import Callable, Generator
from typing import NamedTuple

from polytope_cbf._held import Held
from polytope_cbf._jit import Array, kernel
from polytope_cbf.geometry._levels import NO_SCALE
from polytope_cbf.geometry._plane import Frame
from polytope_cbf.sensing._dust import forget_old
from polytope_cbf.sensing._mounting import Mounting
from polytope_cbf.sensing._returns import Ageing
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


class Shot(NamedTuple):
    """A cloud, and what it is held against."""

    points: Array
    place: Place
    old: Array  # of Return
    ageing: Ageing
    canvas: Callable[[], Canvas]  # asked for when it is needed, since a step may move it


class Study(NamedTuple):
    returns: Array  # the new ones, followed by the old ones that are kept
    storeys: Sighting | None  # for a robot with a description; no other compiles their kernels


def study(camera: Held[Camera], shot: Shot) -> Generator[None, None, Study | None]:
    """It pauses after each stage. The result is None if the sensor's returns have all vanished."""
    (mounting, view, _, _), (cloud, place, old, ageing, canvas) = camera.value, shot
    to_sensor, eye, base, tilt, floor = place
    points = from_sensor(cloud, to_sensor)
    yield
    floor_points = _view(camera, points, eye, base)
    yield
    patches = find_patches(points, eye, base, mounting, floor)
    yield
    if not _screen(camera, (points, patches, floor_points), eye, old, ageing, canvas()):
        return None
    if mounting.scale == NO_SCALE:
        return Study(remembered(patches, old, view, eye, base, ageing, floor), None)
    levels = patch_levels(points, eye, mounting.scale, floor, len(patches))
    latest = Look(view, ray_elevations(points), levels, eye, mounting.scale)
    returns = yield from remembered_by_level(patches, old, latest, base, ageing, floor)
    return Study(returns, Sighting(patches, levels, points, view, eye, tilt))


def paint_shot(camera: Camera, shot: Shot, found: Study, storeys: Storeys) -> None:
    canvas, floor_below = shot.canvas(), camera.mounting.band.low
    if shot.ageing.surveys:
        paint(canvas, free_outline(camera.view, shot.place.eye, floor_below, canvas.reach))
    if found.storeys is not None:
        paint_storeys(found.storeys, storeys, canvas, floor_below)


@kernel
def _view(camera: Held[Camera], points: Points, eye: Eye, base: Frame) -> int:
    """Fill the view, drop the robot's own points, and count those of the floor."""
    mounting, view, _, _ = camera.value
    floor_points = look(points, mounting.band.low - eye.height, view)
    if mounting.scale != NO_SCALE:
        drop_own(points, eye, base, mounting)
    return floor_points


@kernel
def _screen(
    camera: Held[Camera],
    found: tuple[Points, Array, int],
    eye: Eye,
    old: Array,
    ageing: Ageing,
    canvas: Canvas,
) -> bool:
    """Check the sensor, and screen dust. If it has gone blank, nothing is learnt: False."""
    (mounting, view, known, watched), (points, patches, floor_points) = camera.value, found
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
    return True
