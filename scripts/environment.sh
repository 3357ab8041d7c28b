# Sourced by the other scripts: makes and activates a virtual environment with this checkout installed.

envs=${SPILLOVER_ENVS:-$PWD/.envs}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

apt_install() {
    command -v apt-get >/dev/null || return 1
    as_root apt-get update -qq || true # one unreachable source must not stop the others
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

# Usage: use_environment [EXTRAS], as in: use_environment '[test]'
use_environment() {
    if [ ! -x "$envs/venv/bin/pip" ]; then
        python3 -m venv "$envs/venv" || { apt_install python3-venv && python3 -m venv "$envs/venv"; }
    fi
    export PATH="$envs/venv/bin:$PATH"
    local stamp="$envs/venv/installed${1:-}" wanted
    wanted="$PWD $(cksum <pyproject.toml)"
    if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]; then
        echo "Installing Spillover and its libraries in $envs/venv" >&2
        pip install --quiet --upgrade --editable ".${1:-}"
        echo "$wanted" >"$stamp"
    fi
}

tune_for_tests() {
    export OPENBLAS_NUM_THREADS=1
    # glibc would give each freed array back to the system, and fetching it again takes a fifth of the tests' time.
    export MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_TRIM_THRESHOLD_=268435456
    # Many tests start a process, and each would compile the package again.
    unset PYTHONDONTWRITEBYTECODE
}

# Usage: conda_python FOLDER VERSION [micromamba's options]
conda_python() {
    command -v micromamba >/dev/null || { echo "This needs micromamba, to fetch Python from conda-forge." >&2; exit 1; }
    micromamba create --quiet --yes --prefix "$1" --channel conda-forge "python=$2" "${@:3}"
}

# The oldest Python and libraries that pyproject.toml allows.
use_floors() {
    local wanted
    wanted="$PWD $(cksum <pyproject.toml)"
    export PATH="$envs/floors/bin:$PATH"
    [ "$(cat "$envs/floors/installed" 2>/dev/null)" != "$wanted" ] || return 0
    [ -x "$envs/floors/bin/pip" ] ||
        conda_python "$envs/floors" "$(sed -n 's/^requires-python = ">=\(.*\)"/\1/p' pyproject.toml)" pip
    # shellcheck disable=SC2046
    "$envs/floors/bin/pip" install --quiet --only-binary :all: $(scripts/floors.py) --editable '.[test]'
    echo "$wanted" >"$envs/floors/installed"
}
