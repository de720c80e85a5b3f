#!/usr/bin/env bash
# Installs or updates polytope_cbf in the colcon workspace that holds this clone.
# Source ROS first. Options, such as --symlink-install, go on to `colcon build`.
set -euo pipefail
case ${1:-} in -h | --help) sed -n '2,3s/^# //p' "$0" && exit ;; esac
cd "$(dirname "$0")"

ros2=$(command -v ros2) || {
  echo "error: ROS 2 is not sourced: run \`source /opt/ros/<distro>/setup.bash\` first" >&2
  exit 2
}
# rclpy is built for the Python that runs `ros2`, whichever one comes first on the PATH.
read -ra python <<<"$(sed -n '1s/^#! *\(.*python.*\)/\1/p' "$ros2")"
exec "${python[@]:-python3}" -B -m polytope_cbf.workspace._install "$PWD" "$@"
