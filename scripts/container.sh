#!/usr/bin/env bash
# The Dockerfile's steps. They work in any Firedrake install, which is how they are tested.
#
#   container.sh install     install this checkout beside Firedrake
#   container.sh demo        run the demo into $OUT
#   container.sh COMMAND…    run anything else in $OUT, such as `gusto-triads doctor`
#
# A Gusto checkout at $GUSTO enables the Gusto engine.
set -euo pipefail

scripts=$(cd "$(dirname "$0")" && pwd)
OUT=${OUT:-/out} GUSTO=${GUSTO:-/gusto}

if [ "${1:-}" = install ]; then
    # Firedrake is compiled against these, so pip must leave them as they are.
    kept=$(mktemp)
    trap 'rm "$kept"' EXIT
    python3 -m pip list --format=freeze | grep -iE '^(numpy|h5py|mpi4py|petsc4py)==' >"$kept"
    # The last three are what a mounted Gusto imports.
    python3 -m pip install --quiet --no-warn-conflicts --constraint "$kept" "$scripts/.." pandas qmat vtk
    exit
fi

[ ! -d "$GUSTO/gusto" ] || export PYTHONPATH=$GUSTO${PYTHONPATH:+:$PYTHONPATH}
[ -d "$OUT" ] || { echo "error: mount a folder for the results, as in: docker run -v \"\$PWD/out:$OUT\" …" >&2; exit 2; }
cd "$OUT"
[ "${1:-demo}" != demo ] || set -- "$scripts/demo.sh" "${@:2}"
exec "$@"
