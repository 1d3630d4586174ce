# What the scripts share. They run from the root of the repository.

target=${CARGO_TARGET_DIR:-target}

install_packages() {
    if ! command -v apt-get >/dev/null; then
        echo "error: install your system's equivalent of the Debian packages $*" >&2
        return 1
    fi
    local root=()
    [ "$(id -u)" = 0 ] || root=(sudo)
    "${root[@]}" apt-get update -qq
    "${root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "$@"
}

# Makes and enters the virtual environment in the first argument, with the packages that follow.
python_environment() {
    python3 -c 'import ensurepip' 2>/dev/null || install_packages python3-venv
    [ -x "$1/bin/pip" ] || python3 -m venv "$1"
    source "$1/bin/activate"
    pip install --quiet --disable-pip-version-check --no-compile --only-binary :all: "${@:2}"
}
