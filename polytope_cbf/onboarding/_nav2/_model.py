"""How the base moves."""

from polytope_cbf.onboarding._nav2._controllers import controller_places
from polytope_cbf.onboarding._nav2._file import Entry, Nav2File
from polytope_cbf.onboarding._nav2._limits import may_move_sideways

_ASSUMED_RADIUS = 0.5  # m


def model(nav2: Nav2File) -> list[Entry]:
    named, radius = _named_models(nav2), _turning_radius(nav2)
    if "ackermann" in named:
        assumed = Entry("min_turning_radius", _ASSUMED_RADIUS, "ASSUMED: not in the Nav2 file")
        return [Entry("model", "ackermann", named["ackermann"]), radius or assumed]
    if "omni" in named:
        return [Entry("model", "omni", named["omni"])]
    if "diff" in named:
        check = "; CHECK: sideways commands are dropped" * may_move_sideways(nav2, False)
        return [Entry("model", "diff_drive", named["diff"] + check)]
    if may_move_sideways(nav2, True):
        return [Entry("model", "omni", "ASSUMED from its sideways speed limit")]
    if radius is None:
        return [Entry("model", "diff_drive", "ASSUMED: no motion model or sideways speed is given")]
    doubt = f"ASSUMED; CHECK: it may be a car, as its paths turn no tighter than {radius.value:g} m"
    if _never_spins(nav2):
        return [Entry("model", "ackermann", f"{doubt}. If it can spin, use diff_drive"), radius]
    return [Entry("model", "diff_drive", f"{doubt}. If it is, use ackermann"), radius]


def _named_models(nav2: Nav2File) -> dict[str, str]:
    """The kinds that the controllers name, each with a comment."""
    kinds = {}
    for place in controller_places(nav2, "motion_model"):
        name = nav2.take(place, "text")
        plugin = str(nav2.peek(f"{place.rpartition('.')[0]}.{name}.plugin", name))
        kind = next((k for k in ("ackermann", "omni", "diff") if k in plugin.lower()), None)
        if kind is None:
            nav2.leave_out(place, f"CHECK `model`: {plugin} is not one that is known here")
        else:
            kinds[kind] = f"from {place}"
    return kinds


def _turning_radius(nav2: Nav2File) -> Entry | None:
    """The controller's, or else the planner's."""
    for places in (
        controller_places(nav2, r"([^.]+\.)?min(imum)?_turning_r(adius)?"),
        nav2.matching(r"planner_server\.[^.]+\.minimum_turning_radius"),
    ):
        radius, place = max(((nav2.take(p, "number"), p) for p in places), default=(0.0, ""))
        if radius > 0.0:
            return Entry("min_turning_radius", radius, f"from {place}")
    return None


def _never_spins(nav2: Nav2File) -> bool:
    turns = [nav2.peek(place) for place in controller_places(nav2, "use_rotate_to_heading")]
    shim = any("Shim" in str(nav2.peek(place)) for place in controller_places(nav2, "plugin"))
    spin = "spin" in nav2.names("behavior_server.behavior_plugins")
    return bool(turns) and not (any(turns) or shim or spin)
