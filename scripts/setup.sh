# shellcheck shell=bash
# shellcheck disable=SC2034 # The lists are read by the scripts that source this one.
# What the other scripts need, and how they get it.
# Each line of a list is a Debian package, then a command that succeeds if it is not needed.

export PATH=$PATH:/usr/sbin:/sbin:${CARGO_HOME:-$HOME/.cargo}/bin

PYTHON=/usr/bin/python3
VENV=target/venv

NODE_PACKAGES=(
  "nodejs                        node_is_recent"
  "npm                           command -v npm"
)
BUILD_PACKAGES=(
  "${NODE_PACKAGES[@]}"
  "build-essential               command -v cc"
  "pkg-config                    command -v pkg-config"
  "libwebkit2gtk-4.1-dev         pkg-config --exists webkit2gtk-4.1"
  "xdg-utils                     command -v xdg-open"
  "libdbus-1-dev                 pkg-config --exists dbus-1"
  "libayatana-appindicator3-dev  pkg-config --exists ayatana-appindicator3-0.1"
)

say() {
  printf '%s\n' "$*" >&2
}

die() {
  say "error: $*"
  exit 1
}

# Installs the missing packages of a list, or names them where there is no apt.
provide() {
  local line package probe missing=()
  for line in "$@"; do
    read -r package probe <<<"$line"
    eval "$probe" &>/dev/null || [[ " ${missing[*]} " == *" $package "* ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0

  command -v apt-get >/dev/null ||
    die "install your distribution's equivalents of these Debian packages: ${missing[*]}"
  local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -q -o DPkg::Lock::Timeout=300)
  if ((EUID != 0)); then
    command -v sudo >/dev/null || die "there is no sudo. As root, run: apt install ${missing[*]}"
    apt=(sudo "${apt[@]}")
  fi
  say "Installing with apt: ${missing[*]}"
  # One broken source in the list should not stop an installation from the others.
  "${apt[@]}" update >&2 || say "Some package lists could not be updated; trying all the same."
  "${apt[@]}" install -y --no-install-recommends "${missing[@]}" >&2 ||
    die "apt could not install ${missing[*]}"
  hash -r
  [[ " ${missing[*]} " != *" nodejs "* ]] || node_is_recent ||
    die "Node.js 18.18 or later is needed, and $(command -v node) is $(node --version)"
}

python_tool() {
  [[ $("$VENV/bin/$1" --version 2>/dev/null) == "$1 $2"* ]] && return
  say "Installing with pip, into $VENV: $1 $2"
  "$PYTHON" -m venv "$VENV" && "$VENV/bin/pip" install --quiet "$1==$2"
}

# It asks for Python 3.10 exactly, and runs on later ones. What it needs is installed first, so
# that pip still chooses versions that suit this Python.
install_pyquickshare() {
  local version=0.1.0.post1 venv=target/pyquickshare
  compgen -G "$venv/lib/*/site-packages/pyquickshare-$version.dist-info" >/dev/null && return
  say "Installing with pip, into $venv: pyquickshare $version"
  "$PYTHON" -m venv $venv &&
    $venv/bin/pip install --quiet aiofile cryptography dbus-fast protobuf zeroconf &&
    $venv/bin/pip install --quiet --ignore-requires-python "pyquickshare==$version"
}

require_rust() {
  command -v cargo >/dev/null || die "Rust is needed: see https://rustup.rs"
}

node_is_recent() {
  node -e 'const [a, b] = process.versions.node.split(".").map(Number);
           process.exit(a > 18 || (a == 18 && b >= 18) ? 0 : 1)'
}
