"""Lists what no other part has accounted for, so that even a key that is new to Nav2 shows."""

import re

from polytope_cbf.onboarding._nav2._controllers import controller_pattern
from polytope_cbf.onboarding._nav2._file import OTHER_DRIVERS, Nav2File

# Display, logging, rates, and how Nav2 clears or stores its own cells.
_HARMLESS = re.compile(
    r".*\.(use_sim_time|use_realtime_priority|introspection_mode|bond_\w+|qos_overrides\..*|plugin"
    r"|visualize\w*|publish_\w+|collision_points_marker_3d|smoothing_frequency|feedback"
    r"|odom_duration|base_shift_correction|clearing|raytrace_\w+|inf_is_valid|combination_method"
    r"|footprint_clearing_enabled|unknown_threshold|obstacles_angle|sampling_distance)"
)
_REASONS = {
    r"collision_monitor\..*\.m(in|ax)_height": "Nav2 applies heights only to clouds",
    r".*_obstacle_height": "heights are carried over only for clouds; they could blind a laser",
    r".*\.obstacle_(max_)?range": "the filter uses returns at any range",
    r".*\.(origin_z|z_resolution|z_voxels)": "the filter has no voxels to cap the height",
    r".*\.mark_threshold": "every return counts",
    r".*\.observation_persistence": "see the source's memory_time",
    r".*\.transport_type": "the filter reads plain PointCloud2",
    r".*\.state_topic": "the filter reports in its diagnostics",
    r".*\.velocity_timeout": "see cmd_vel_timeout",
    r"velocity_smoother\.(deadband_velocity|scale_velocities)": "the smoother's own, upstream",
    r"controller_server\..*": "it binds that controller only",
}
_SENSOR_LAYERS = r"(local|global)_costmap\..+\.(observation_sources|topics)"
_LIMIT_WORDS = r"\w*(vel|speed|acc|decel|jerk|delay)\w*"


def list_leftovers(nav2: Nav2File) -> None:
    layers = nav2.matching(_SENSOR_LAYERS)
    for place in nav2.unaccounted(_SENSOR_LAYERS):
        nav2.leave_out(place.rpartition(".")[0], "it is not among the costmap's plugins")
    watched = ["collision_monitor", "velocity_smoother"]
    watched += [re.escape(p.rpartition(".")[0]) for p in layers]
    pattern = rf"({'|'.join(watched)})\..+|{controller_pattern(nav2, _LIMIT_WORDS)}"
    for place in nav2.unaccounted(pattern):
        if not _HARMLESS.fullmatch(place) and not _is_off(place, nav2.peek(place)):
            reasons = (why for keys, why in _REASONS.items() if re.fullmatch(keys, place))
            nav2.leave_out(place, next(reasons, "the filter has no such setting"))
    for costmap in ("local_costmap", "global_costmap"):
        for name in nav2.names(f"{costmap}.filters"):
            why = "its zones bind Nav2's own commands only; import-nav2 prints the lines for a mask"
            nav2.leave_out(f"{costmap}.{name}", why)
    for node in OTHER_DRIVERS:
        if nav2.under(node):
            nav2.leave_out(node, "CHECK: unless its cmd_vel is remapped, it goes round the filter")


def _is_off(place: str, value: object) -> bool:
    """Whether a feature is switched off, so that nothing is lost with it."""
    if place.endswith("transport_type"):
        return value == "raw"
    return not (any(value) if isinstance(value, list) else value)
