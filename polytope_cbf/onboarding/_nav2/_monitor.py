"""The collision monitor's sources, and its zones."""

import math

from polytope_cbf.onboarding._nav2._file import Entry, Nav2File
from polytope_cbf.onboarding._nav2._sensor import Sensor, height_check, height_frame
from polytope_cbf.sensors._range_source import range_sources

_CLOUD_BAND = {"min_height": 0.05, "max_height": 0.5}  # m, Nav2's defaults
_INSCRIBED, _LETHAL = 253, 254  # costs


def monitor_sensors(nav2: Nav2File, base_frame: str) -> list[Sensor]:
    sensors = []
    for name in nav2.names("collision_monitor.observation_sources"):
        place = f"collision_monitor.{name}"
        kind = nav2.take(f"{place}.type", "text", "scan")
        topic = nav2.entry("topic", f"{place}.topic") or Entry("topic", "scan", "Nav2's default")
        if kind in range_sources() or kind == "polygon":  # ours have Nav2's names
            sensor = Sensor(place, name, kind, topic)
        elif kind == "costmap" and str(topic.value).endswith("_raw"):
            sensor = _grid(nav2, place, name, topic)
        else:
            nav2.leave_out(place, f"CHECK: the filter cannot read a {kind} on {topic.value}")
            continue
        for key in ("enabled", "source_timeout"):
            found = nav2.entry(key, f"{place}.{key}")
            sensor.entries += [found] if found and key not in sensor.settings else []
        if sensor.tells_heights:
            sensor.entries += _heights(nav2, place, base_frame)
            for key in ("min_range", "sensor_frame", "camera_info_topic"):
                sensor.carry(nav2, key, f"{place}.{key}")
        for zone in nav2.names(f"{place}.exclusion_zones"):
            nav2.ignore(f"collision_monitor.{zone}")
            nav2.leave_out(
                f"{place}.exclusion_zones ({zone})",
                f"CHECK: returns there count as obstacles; {name}.self_mask can hide the robot",
            )
        sensors.append(sensor)
    return sensors


def _heights(nav2: Nav2File, place: str, base_frame: str) -> list[Entry]:
    origin = nav2.peek("collision_monitor.base_frame_id", "base_footprint")
    if nav2.take(f"{place}.use_global_height", "flag"):
        nav2.leave_out(f"{place}.use_global_height", "the cloud's `height` field is not read")
        origin = "the zero of the cloud's `height` field"
    heights = [
        nav2.entry(key, f"{place}.{key}") or Entry(key, default, "ASSUMED: Nav2's default")
        for key, default in _CLOUD_BAND.items()
    ]
    if not origin.startswith("the zero") and (frame := height_frame(nav2, base_frame)):
        return frame + heights
    return [one._replace(comment=one.comment + height_check(origin, base_frame)) for one in heights]


def _grid(nav2: Nav2File, place: str, name: str, raw: Entry) -> Sensor:
    """A costmap is also published as an OccupancyGrid, with its costs scaled to 100."""
    cost = min(max(nav2.take(f"{place}.cost_threshold", "number", _INSCRIBED), 1), _LETHAL)
    threshold = {_INSCRIBED: 99, _LETHAL: 100}.get(cost, 1 + math.floor(97 * (cost - 1) / 251))
    inflated = "; CHECK: below 100, inflated cells count as obstacles too" * (threshold < 100)
    unknown = f"{place}.treat_unknown_as_obstacle"
    entries = [
        Entry("occupied_threshold", float(threshold), f"a cost of {cost:g}{inflated}"),
        Entry("unknown_is_obstacle", nav2.take(unknown, "flag", True), f"as {unknown}"),
    ]
    costmap = ["", *raw.value.split("/")][-2]
    if nav2.peek(f"{costmap}.always_send_full_costmap"):
        timeouts = (f"{place}.source_timeout", "collision_monitor.source_timeout")
        default = Entry("source_timeout", 2.0, "Nav2's default")
        entries.append(nav2.entry("source_timeout", *timeouts) or default)
    else:
        entries.append(
            Entry("source_timeout", 0.0, "without always_send_full_costmap it may be sent once")
        )
    topic = Entry("topic", raw.value.removesuffix("_raw"), f"{raw.comment}, as an OccupancyGrid")
    return Sensor(place, name, "grid", topic, entries)


def list_zones(nav2: Nav2File, after_monitor: bool) -> None:
    """Zones are never rebuilt: they work on behind a monitor, and are lost in its place."""
    for name in nav2.names("collision_monitor.polygons"):
        place = f"collision_monitor.{name}"
        if after_monitor or nav2.peek(f"{place}.enabled") is False:
            nav2.ignore(place)
        else:
            action = nav2.peek(f"{place}.action_type", "unnamed")
            why = f"CHECK: this {action} zone is lost; to keep it, run the filter after the monitor"
            nav2.leave_out(place, why)
        if topic := nav2.peek(f"{place}.footprint_topic"):
            nav2.leave_out(
                f"{place}.footprint_topic",
                f"the shape is fixed; if it changes at run time, set footprint_topic to {topic}",
            )
    for action in nav2.unaccounted(r"collision_monitor\.[^.]+\.action_type"):
        nav2.ignore(action.rpartition(".")[0])  # not in `polygons`
    if nav2.take("collision_monitor.enabled") is False:
        nav2.leave_out("collision_monitor.enabled", "the monitor starts off, but the filter on")
