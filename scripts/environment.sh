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
