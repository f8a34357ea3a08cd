# shellcheck shell=bash
# Shared by the scripts beside it. Sourcing it moves to the project's root.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

build_packages=(build-essential cmake ninja-build pkg-config libssl-dev libnng-dev libyajl-dev libinih-dev
    libprotobuf-c-dev protobuf-c-compiler protobuf-compiler libmicrohttpd-dev libgnutls28-dev zlib1g-dev)

# Installs those of the named Debian packages that are missing.
need() {
    local package missing=() as_root=()
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian or Ubuntu; assuming the equivalents of: $*" >&2
        return
    fi
    for package in "$@"; do
        [[ $(dpkg-query -W -f='${db:Status-Status}\n' "$package" 2>/dev/null) == installed* ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || as_root=(sudo)
    echo "Installing ${missing[*]}" >&2
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

# build FOLDER TARGET [CMAKE OPTIONS]
build() {
    local generator=(-G Ninja)
    [[ -f $1/CMakeCache.txt ]] && generator=()
    need "${build_packages[@]}"
    cmake -S . -B "$1" "${generator[@]}" --log-level=WARNING "${@:3}" >&2
    cmake --build "$1" --parallel "$(nproc)" --target "$2" >&2
}

# newest_python [LAST MINOR VERSION]: the newest Python 3 on the PATH or under pyenv that can make environments.
newest_python() {
    local minor python
    for minor in $(seq "${1:-30}" -1 10); do
        for python in "python3.$minor" "${PYENV_ROOT:-$HOME/.pyenv}/versions/3.$minor".*/bin/python; do
            if "$python" -c 'import ensurepip, ssl' 2>/dev/null; then
                echo "$python"
                return
            fi
        done
    done
    echo "Python 3.10 or later is needed." >&2
    return 1
}

# environment FOLDER REQUIREMENTS LAST_MINOR_VERSION [PACKAGES TO TAKE WITHOUT THEIR DEPENDENCIES]
environment() {
    local install=("$1/bin/pip" install --quiet --disable-pip-version-check) python
    need python3 python3-venv libgomp1
    cmp -s "$2" "$1/requirements.txt" && return
    python=$(newest_python "$3")
    [[ -x $1/bin/pip ]] || "$python" -m venv "$1"
    if "$1/bin/python" -c 'import sys; sys.exit(sys.version_info < (3, 12))'; then
        "${install[@]}" -r "$2"
    else
        echo "This Python is too old for the versions in $2; taking older ones." >&2
        "${install[@]}" -r <(sed 's/==/<=/' "$2")
    fi
    (($# < 4)) || "${install[@]}" --no-deps "${@:4}"
    cp "$2" "$1/requirements.txt"
}

# Makes build/venv with the Python packages that tests and benchmarks use. The last ones work with the newest
# scikit-learn, but their requirements would replace it.
python_environment() {
    environment build/venv tests/requirements.txt 30 imbalanced-learn==0.14.2 sklearn-compat==0.1.6 category_encoders==2.13.0
}

# MLServer stops at Python 3.12. Only its codecs are used, and its server's dependencies clash with kserve's.
clients_environment() {
    environment build/clients tests/requirements-clients.txt 12 mlserver==1.7.1
}

# fit_model NAME: fits mnist, or one of the benchmark's ensembles, into build/models/NAME. That is done again only if
# its script has changed.
fit_model() {
    local folder=build/models/$1 maker=(bench/make_ensembles.py build/models "$1")
    [[ $1 == mnist ]] && maker=(bench/make_mnist.py "$folder")
    cmp -s "${maker[0]}" "$folder/fitted-by" && return
    python_environment
    build/venv/bin/python "${maker[@]}" >&2
    cp "${maker[0]}" "$folder/fitted-by"
}

# require_nvcc [BUILD FOLDER]
require_nvcc() {
    grep -q MT_REASON_FOR_NO_CUDA "${1:-build}/compile_commands.json" || return 0
    echo "The build has no CUDA back end. Put a toolkit of 12.0 or later on the PATH, delete ${1:-build}/, and run this again." >&2
    exit 1
}

debian_release() {
    sed -n 's/^VERSION_CODENAME=//p' /etc/os-release
}

# This machine's own mirror of Debian.
debian_mirror() {
    # shellcheck disable=SC2016 # apt fills these in
    apt-get indextargets --format '$(REPO_URI)' "Release: $(debian_release)" "Origin: Debian" | sed -n 1p
}

# fresh_root FOLDER [PACKAGES, with commas] [RELEASE]: a minimal Debian that reaches packages as this machine does.
# Needs root.
fresh_root() {
    need debootstrap
    debootstrap --variant=minbase ${2:+"--include=$2"} "${3:-$(debian_release)}" "$1" "$(debian_mirror)" >/dev/null
    cp /etc/hosts /etc/resolv.conf "$1/etc/"
}

# inside ROOT COMMAND. The mounts end with the command.
inside() {
    # shellcheck disable=SC2016
    unshare --mount sh -c 'mount -t proc proc "$1/proc" && mount --rbind /dev "$1/dev" &&
        chroot "$1" env PATH=/usr/sbin:/usr/bin:/sbin:/bin HOME=/root bash -ec "$2"' inside "$@"
}
