"""Nav2's own bringups and TurtleBot's wrappers, wherever they are installed."""

import os
from pathlib import Path

import pytest

CASES = [
    ("nav2_bringup/bringup_launch.py", ["map:=map.yaml"]),
    ("nav2_bringup/bringup_launch.py", ["map:=map.yaml", "use_composition:=False"]),
    ("nav2_bringup/bringup_launch.py", ["map:=map.yaml", "namespace:=r1", "monitor:=replace"]),
    ("nav2_bringup/navigation_launch.py", []),
    ("nav2_bringup/tb3_simulation_launch.py", ["use_rviz:=False", "use_simulator:=False"]),
    ("turtlebot3_navigation2/navigation2.launch.py", []),
    ("turtlebot4_navigation/nav2.launch.py", []),
    ("turtlebot4_navigation/nav2.launch.py", ["namespace:=/r1"]),
]


@pytest.mark.parametrize(("bringup", "arguments"), CASES)
def test_only_the_filter_commands_the_base(launch, wiring, bringup, arguments):
    package, prefixes = bringup.partition("/")[0], os.getenv("AMENT_PREFIX_PATH", "").split(":")
    if not any(Path(prefix, "share", package, "launch").is_dir() for prefix in prefixes):
        pytest.skip(f"{package} is not installed")
    run = launch("nav2", f"bringup:={bringup}", *arguments, TURTLEBOT3_MODEL="waffle")
    found = wiring(run)
    ours, theirs = found.params["safety_filter"], found.params["controller_server"]
    inside = "/r1/" if any("r1" in argument for argument in arguments) else "/"
    inlet = found.sends[inside + ours.get("cmd_vel_in_topic", "cmd_vel_nominal")]
    assert found.sends[inside + "cmd_vel"] == {"safety_filter"}
    kept = "collision_monitor" in found.params and "monitor:=replace" not in arguments
    assert ("collision_monitor" if kept else "velocity_smoother") in inlet
    assert "controller_server" in found.sends[inside + "cmd_vel_nav"]
    assert ours["use_sim_time"] is theirs["use_sim_time"]
    assert ours["use_sim_time"] or "simulation" not in bringup
    told = [line for line in run.log if "[safety_filter]" in line]
    print(*told, sep="\n")
    assert len(told) <= 10 and told[0].startswith("[WARNING]")
