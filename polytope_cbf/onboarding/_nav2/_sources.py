"""Chooses the filter's sources: the monitor's, or else a costmap's."""

import re

from polytope_cbf._errors import SettingsError, quote
from polytope_cbf.onboarding._nav2._body import COSTMAPS
from polytope_cbf.onboarding._nav2._costmap import costmap_sensors
from polytope_cbf.onboarding._nav2._file import Entry, Nav2File
from polytope_cbf.onboarding._nav2._margin import noise_entries
from polytope_cbf.onboarding._nav2._monitor import monitor_sensors
from polytope_cbf.onboarding._nav2._sensor import Sensor
from polytope_cbf.pipeline._settings import declared

_CAMERA = re.compile(r"depth|cam|rgbd|stereo|realsense|kinect|astra|oak|zed", re.IGNORECASE)


def sources(nav2: Nav2File, base_frame: str) -> list[Entry]:
    groups = [monitor_sensors(nav2, base_frame)]
    groups += [costmap_sensors(nav2, costmap, base_frame) for costmap in COSTMAPS]
    chosen = next((group for group in groups if any(map(_is_on, group))), [])
    feeds = {sensor.feed: sensor for sensor in chosen if _is_on(sensor)}
    for sensor in (sensor for group in groups if group is not chosen for sensor in group):
        nav2.ignore(sensor.place)
        twin = feeds.get(sensor.feed)
        # The sonars of one layer share a place.
        place = f"{sensor.place} ({sensor.name})" if sensor.type == "range" else sensor.place
        if twin is None:
            why = f"CHECK: the filter does not read {sensor.topic.value}; add it as a source"
            nav2.leave_out(place, why if _is_on(sensor) else "it is not enabled")
        else:
            if "sensor_frame" not in twin.settings:
                twin.entries += [entry for entry in sensor.entries if entry.key == "sensor_frame"]
            nav2.leave_out(place, f"this sensor is read as {twin.place} says")
    assumed = Entry("topic", "scan", "ASSUMED: the Nav2 file names no sensor that can be used")
    named = _named(chosen) if chosen else {"scan": Sensor("", "scan", "scan", assumed)}
    entries = [Entry("observation_sources", list(named), _all_needed(named, groups[0]))]
    for name, sensor in named.items():
        own = [
            Entry("type", sensor.type, _lighter_type(sensor)),
            sensor.topic,
            *sensor.entries,
            *noise_entries(sensor.type),
        ]
        entries += [entry._replace(key=f"{name}.{entry.key}") for entry in own]
    return entries


def _lighter_type(sensor: Sensor) -> str:
    """Nav2 reads a camera only as a cloud. Its file does not name the image, so the user must."""
    if sensor.type != "pointcloud" or not _CAMERA.search(f"{sensor.name} {sensor.topic.value}"):
        return ""
    return "a depth camera needs no cloud: set type to depth_image, and topic to its depth image"


def _all_needed(named: dict[str, Sensor], monitors: list[Sensor]) -> str:
    """A costmap puts up with a sensor that the robot does not have. The monitor and we do not."""
    used = [name for name, sensor in named.items() if _is_on(sensor) and sensor not in monitors]
    if len(used) < 2:
        return ""
    return (
        f"CHECK: the robot moves only while all of {', '.join(used)} send."
        f" If it lacks some, switch them off, as in `{used[-1]}.enabled: false`"
    )


def _is_on(sensor: Sensor) -> bool:
    return sensor.settings.get("enabled") is not False


def _named(sensors: list[Sensor]) -> dict[str, Sensor]:
    """Two layers may use one name for two sensors, or two names for one."""
    named: dict[str, Sensor] = {}
    settings = declared(())
    for sensor in sensors:
        if not re.fullmatch(r"[A-Za-z_][\w-]*", sensor.name, re.ASCII):
            raise SettingsError(f"observation_sources: {quote(sensor.name)} is not a plain name")
        same = (sensor.type, sensor.topic.value, sensor.settings)
        if any((one.type, one.topic.value, one.settings) == same for one in named.values()):
            continue
        name, count = sensor.name, 1
        while name in named or name in settings:
            count += 1
            name = f"{sensor.name}_{count}"
        named[name] = sensor
    return named
