#!/usr/bin/env bash
# Chooses the versions that install.sh takes, and fails unless each has a wheel on both CPUs.
# Usage: choose.sh UV
set -euo pipefail
uv=$(realpath "$1")
cd "$(dirname "$0")"

choose() {
  local python=$1 glibc=$2 numpy=$3 systems=$4
  resolve() {
    "$uv" pip compile bounds.txt --quiet --no-header --no-annotate --only-binary :all: \
      --python-version "$python" --python-platform "$1-manylinux_2_$glibc" --constraint -
  }
  # ARM has fewer wheels, so it goes first.
  chosen=$(echo "$numpy" | resolve aarch64)
  diff <(echo "$chosen") <(echo "$chosen" | resolve x86_64)
  printf '# For %s. Made by `make requirements`.\n%s\n' "$systems" "$chosen" >"python$python.txt"
}

# Each keeps the major version of NumPy that the distro's messages were built with.
choose 3.10 35 "numpy<2" "Humble on Ubuntu 22.04"
choose 3.11 36 "numpy<2" "a ROS built on Debian 12 or Raspberry Pi OS"
choose 3.12 39 "numpy<2" "Jazzy and Kilted on Ubuntu 24.04"
choose 3.14 40 "numpy>=2" "Lyrical on Ubuntu 26.04"
