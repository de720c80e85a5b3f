#!/usr/bin/env bash
# Runs Python with these arguments where it has both Gazebo and the ROS wheels.
# What is missing is installed beside the sources, in .venv-gazebo and .venv-gazebo-base.
# EXTRA names one more extra of the package to install, such as dev.
set -euo pipefail
cd "$(dirname "$0")/.."
python=${PYTHON:-python3} base=$PWD/.venv-gazebo-base venv=.venv-gazebo
packages=(python=3.11 gz-sim9 gz-transport14-python gz-msgs11-python mesalib)

has_gazebo() {
  command -v gz && for name in transport transport14 transport13; do
    "$python" -c "import gz.$name" && return
  done
}

if [ -e "$base/.complete" ] || ! has_gazebo >/dev/null 2>&1; then
  if [ ! -e "$base/.complete" ]; then
    conda=$(command -v micromamba || command -v mamba || command -v conda) || {
      echo "Gazebo is not installed, nor is anything that could fetch it. Install one of:" >&2
      echo "  - micromamba, mamba or conda, and run this again" >&2
      echo "  - Gazebo Harmonic or later, with its Python bindings (python3-gz-transport13)" >&2
      exit 1
    }
    echo "Installing Gazebo from conda-forge into $base (about 3 GB)"
    rm -rf "$base"
    "$conda" create --yes --quiet --prefix "$base" --override-channels -c conda-forge "${packages[@]}" >/dev/null || {
      echo "That failed. Gazebo needs these from conda-forge: ${packages[*]}" >&2
      exit 1
    }
    touch "$base/.complete"
  fi
  python=$base/bin/python
  export CONDA_PREFIX=$base PATH=$base/bin:$PATH
  # shellcheck disable=SC1091
  . "$base/etc/conda/activate.d/libgz-rendering9_activate.sh"
fi

[ -e "$venv/bin/python" ] || "$python" -m venv --system-site-packages "$venv"
make --no-print-directory --silent VENV="$venv" ROS=ros "$venv/.has-ros" ${EXTRA:+"$venv/.has-$EXTRA"}
exec "$venv/bin/python" "$@"
