"""The sensors that mark a costmap."""

import re

from polytope_cbf.onboarding._nav2._file import Entry, Nav2File
from polytope_cbf.onboarding._nav2._sensor import Sensor, height_check, height_frame
from polytope_cbf.sensors._range_source import range_sources_by_message

_CARRIED = {
    "min_range": "obstacle_min_range",
    "sensor_frame": "sensor_frame",
    "source_timeout": "expected_update_rate",  # a period, despite its name
}


def costmap_sensors(nav2: Nav2File, costmap: str, base_frame: str) -> list[Sensor]:
    sensors = []
    for layer in _layers(nav2, costmap):
        if nav2.take(f"{layer}.enabled") is False:
            nav2.leave_out(layer, "it is not enabled")
        elif nav2.peek(f"{layer}.observation_sources"):
            sensors += _observers(nav2, layer, base_frame)
        elif nav2.peek(f"{layer}.topics"):
            sensors += _sonars(nav2, layer)
        elif costmap == "local_costmap":
            nav2.leave_out(layer, "this layer acts on Nav2's own commands only")
    return sensors


def _layers(nav2: Nav2File, owner: str) -> list[str]:
    """The places of those that are loaded, with a container's in its stead."""
    with_sensors = nav2.matching(rf"{re.escape(owner)}\.[^.]+\.(observation_sources|topics)")
    named = [f"{owner}.{name}" for name in nav2.names(f"{owner}.plugins")]
    return [
        inner
        for layer in named or [place.rpartition(".")[0] for place in with_sensors]
        for inner in (_layers(nav2, layer) if _is_open_container(nav2, layer) else [layer])
    ]


def _is_open_container(nav2: Nav2File, layer: str) -> bool:
    return bool(nav2.under(f"{layer}.plugins")) and nav2.peek(f"{layer}.enabled") is not False


def _observers(nav2: Nav2File, layer: str, base_frame: str) -> list[Sensor]:
    sensors, types = [], range_sources_by_message()
    for name in nav2.names(f"{layer}.observation_sources"):
        place = f"{layer}.{name}"
        data_type = nav2.take(f"{place}.data_type", "text", "LaserScan")
        if not nav2.take(f"{place}.marking", "flag", True):
            nav2.leave_out(place, "it does not mark obstacles")
        elif data_type not in types:
            nav2.leave_out(place, f"CHECK: the filter cannot read a {data_type}")
        else:
            topic = nav2.entry("topic", f"{place}.topic") or Entry("topic", name, "Nav2's default")
            sensor = Sensor(place, name, types[data_type], topic)
            for key, theirs in _CARRIED.items():
                sensor.carry(nav2, key, f"{place}.{theirs}")
            sensor.carry(nav2, "camera_info_topic", f"{place}.camera_info_topic")
            if sensor.tells_heights:
                sensor.entries += _heights(nav2, layer, place, base_frame)
            sensors.append(sensor)
    return sensors


def _heights(nav2: Nav2File, layer: str, source: str, base_frame: str) -> list[Entry]:
    """A point must pass both the source's band and the layer's."""
    frame = nav2.peek(f"{layer.partition('.')[0]}.global_frame", "map")
    entries = height_frame(nav2, base_frame)  # the monitor's base frame stands on that floor
    check = "" if entries else height_check(f"the floor of {frame}", base_frame)
    for end, tightest, default in (("min", max, 0.05), ("max", min, 2.0)):
        places = [f"{owner}.{end}_obstacle_height" for owner in (source, layer)]
        given = [(nav2.take(p, "number"), f"from {p}") for p in places if nav2.peek(p) is not None]
        height, origin = tightest(given, default=(default, "ASSUMED"))
        entries.append(Entry(f"{end}_height", height, origin + check * bool(given)))
    return entries


def _sonars(nav2: Nav2File, layer: str) -> list[Sensor]:
    sensors = []
    for topic in nav2.names(f"{layer}.topics"):
        name = re.sub(r"\W+", "_", topic.removeprefix("<robot_namespace>"), flags=re.ASCII)
        entry = Entry("topic", topic, f"from {layer}.topics")
        sensors.append(
            Sensor(layer, name.strip("_").lstrip("0123456789") or "range", "range", entry)
        )
        sensors[-1].carry(nav2, "source_timeout", f"{layer}.no_readings_timeout")
    return sensors
