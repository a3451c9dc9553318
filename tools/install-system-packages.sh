#!/bin/sh
# Install what the build needs and the machine lacks. OpenBLAS is wanted, but not required.
# Arguments: the Python to use, and optionally one more package to install.
set -eu
python=${1:-python3}
have() { command -v "$1" >/dev/null 2>&1; }

if ! have "$python"; then
  echo "$python was not found. Install Python 3.10 or later, or run: make PYTHON=<path>" >&2
  exit 1
fi

required=${2:+ $2}
have gfortran || required="$required gfortran"
have cc || required="$required gcc"
"$python" -c 'import ensurepip' 2>/dev/null || required="$required python3-venv"
headers=$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
[ -f "$headers/Python.h" ] || required="$required python3-dev"
wanted=""
pkg-config --exists openblas 2>/dev/null || wanted=" libopenblas-dev pkg-config"
[ -n "$required$wanted" ] || exit 0

if have apt-get; then
  command="sudo apt-get install$required$wanted"
  as_root="env"
  if [ "$(id -u)" -ne 0 ]; then
    # Ask for a password only at a terminal, and only for something required.
    if [ -t 0 ] && [ -n "$required" ]; then as_root="sudo env"; else as_root="sudo -n env"; fi
  fi
  if $as_root true 2>/dev/null; then
    step="sh $(dirname "$0")/step.sh"
    # shellcheck disable=SC2086
    $step "Updating the list of system packages" $as_root apt-get update -qq || true
    # shellcheck disable=SC2086
    $step "Installing$required$wanted" \
      $as_root DEBIAN_FRONTEND=noninteractive apt-get install -y -qq $required $wanted && exit 0
  fi
elif have brew; then
  command="brew install gcc openblas pkg-config
  export PKG_CONFIG_PATH=\"\$(brew --prefix openblas)/lib/pkgconfig\""
elif have dnf; then
  command="sudo dnf install gcc gcc-gfortran python3-devel openblas-devel pkgconf"
elif have pacman; then
  command="sudo pacman -S gcc gcc-fortran openblas pkgconf"
elif have zypper; then
  command="sudo zypper install gcc gcc-fortran python3-devel openblas-devel pkg-config"
elif have apk; then
  command="sudo apk add build-base gfortran python3-dev openblas-dev pkgconf"
else
  command="conda install -c conda-forge gcc gfortran openblas pkg-config"
fi

if [ -n "$required" ]; then
  printf 'Missing:%s. Run this, and then make again:\n  %s\n' "$required" "$command" >&2
  exit 1
fi
printf 'Building without OpenBLAS, which speeds up large problems. To add it:\n  %s\n  make clean\n' \
  "$command" >&2
