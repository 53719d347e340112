#!/bin/sh
# Installs the project, with the extras that are named, into the first Python on the PATH.
set -eu
case "$1" in
*synth*)
    # Blender links to these, though it opens no window.
    apt-get update
    apt-get install -y --no-install-recommends \
        libgl1 libice6 libsm6 libx11-6 libxext6 libxfixes3 libxi6 libxkbcommon0 libxrender1 libxt6
    apt-get clean
    ;;
esac
python -m pip install --no-cache-dir uv
python -m uv pip install --no-cache --compile-bytecode --python "$(command -v python)" "$(dirname "$0")/..[$1]"
