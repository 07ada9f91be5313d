#!/usr/bin/env bash
# The pinned Firedrake environment, kept in a cache outside the checkout.
#
#   scripts/firedrake_env.sh build          build it, or bring it up to date
#   scripts/firedrake_env.sh run COMMAND…   run a command in it
#
# FIREDRAKE_ENV chooses its folder.
set -euo pipefail

version=2026.4.3
prefix=${FIREDRAKE_ENV:-${XDG_CACHE_HOME:-$HOME/.cache}/gusto-triads/firedrake-$version}
checkout=$(cd "$(dirname "$0")/.." && pwd)

export PATH=$prefix/bin:$PATH PETSC_DIR=$prefix PETSC_ARCH= OMP_NUM_THREADS=1
# PyOP2 does not recognise conda's prefixed compiler names.
export MPICH_CC=gcc MPICH_CXX=g++

create() {
    local tool
    tool=$(command -v micromamba || command -v mamba || command -v conda) || {
        echo "error: Firedrake's PETSc comes from conda-forge: install micromamba, mamba or conda first." >&2
        exit 2
    }
    # With Firedrake's flags, GCC 15 compiles some cell integrals wrongly on AVX2 processors, without a word.
    # libsupermesh reads MPICH's Fortran module, so that must come from GCC 14 too: its later builds do not.
    local compilers=(c-compiler cxx-compiler fortran-compiler)
    [ "$(uname)" != Linux ] || compilers+=('gcc=14' 'mpich=5.0.1=*_1')
    # Left to itself the solver picks BLIS, which makes Gusto's SIQN five times slower.
    "$tool" create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge \
        python=3.12 pip 'petsc=3.25.*=real_*' petsc4py=3.25 mpich 'h5py=*=mpi_*' mpi4py \
        cython numpy scipy pybind11 setuptools pkg-config rtree netcdf4 \
        "${compilers[@]}" 'libblas=*=*openblas'
}

install_firedrake() {
    # Firedrake's own requirements, less petsc4py: it pins a patch release that conda-forge lacks.
    python -m pip install --quiet --no-compile cachetools 'decorator<=4.4.2' 'fenics-ufl>=2025.3,<2025.4' \
        'firedrake-fiat>=2026.4,<2026.10' immutabledict 'libsupermesh>=2026.1' 'loopy>2024.1' \
        packaging petsctools==2026.0 pkgconfig progress pyadjoint-ad==2026.9 pycparser \
        'pytools[siphash]' requests sympy 'islpy<2026.2'
    python -m pip install --quiet --no-compile --no-build-isolation --no-deps "firedrake==$version"
}

case ${1:-} in
build)
    [ -x "$prefix/bin/mpiexec" ] || create
    python -m pip show --quiet firedrake 2>/dev/null || install_firedrake
    python -m pip install --quiet --no-compile --no-warn-conflicts --editable "$checkout[test]"
    python -m pip install --quiet --no-compile --no-deps irksome==2026.0.0 # for testcases/irksome_gauss.py
    echo "Firedrake $version is in $prefix. Use it with: scripts/firedrake_env.sh run COMMAND"
    ;;
run)
    [ -x "$prefix/bin/mpiexec" ] || { echo "error: no environment in $prefix: run 'make firedrake' first." >&2; exit 2; }
    shift
    exec "$@"
    ;;
*)
    echo "usage: $0 build | run COMMAND…" >&2
    exit 2
    ;;
esac
