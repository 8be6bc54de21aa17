# shellcheck shell=bash
# The Debian 12 packages that each job needs, and their installation. Sourced by the scripts.
# shellcheck disable=SC2034

BUILD_PACKAGES=(
  ccache cmake g++ libabsl-dev libcli11-dev libcpp-httplib-dev libgrpc++-dev libibverbs-dev
  libprotobuf-dev libspdlog-dev libssl-dev liburing-dev libxxhash-dev libzstd-dev ninja-build
  nlohmann-json3-dev pkgconf prometheus-cpp-dev protobuf-compiler protobuf-compiler-grpc zlib1g-dev
)
TEST_PACKAGES=(
  git libbenchmark-dev libgmock-dev libgtest-dev libmemcached-dev libnss-wrapper openssl
  python3-pytest python3-pytest-xdist
)
PEER_PACKAGES=(memcached nutcracker)
COMPAT_PACKAGES=(
  "${PEER_PACKAGES[@]}" chromium default-jdk-headless libmemcached-tools libspymemcached-java
  php-cli php-memcached python3-pylibmc python3-pymemcache ruby ruby-dalli
)
CPACK_PACKAGES=(dpkg-dev file)
DEPLOY_PACKAGES=("${CPACK_PACKAGES[@]}" dnsmasq-base iproute2 man-db python3-yaml systemd)
IMAGE_PACKAGES=(iproute2 mmdebstrap podman runc)
SOFTROCE_PACKAGES=(cpio ibverbs-providers iproute2 kmod qemu-system-x86)
FUZZ_PACKAGES=(clang-14 libclang-rt-14-dev llvm-14)
LINT_PACKAGES=(clang-format clang-tidy flake8 git mypy shellcheck)

is_debian_12() {
  grep -qsx 'ID=debian' /etc/os-release && grep -qsx 'VERSION_ID="12"' /etc/os-release
}

# Installs those of the named packages that are missing. On another system it can only list them.
install_packages() {
  if ! is_debian_12; then
    echo "This is not Debian 12. If a step fails, install your system's equivalents of: $*" >&2
    return
  fi

  local package missing=()
  for package in "$@"; do
    if [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) != installed ]]; then
      missing+=("$package")
    fi
  done
  ((${#missing[@]})) || return 0

  local as_root=(env DEBIAN_FRONTEND=noninteractive)
  if ((EUID != 0)); then
    if ! command -v sudo >/dev/null; then
      echo "Packages are missing. As root, run: apt-get install ${missing[*]}" >&2
      return 1
    fi
    as_root=(sudo "${as_root[@]}")
  fi
  echo "Installing ${missing[*]}" >&2
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" apt-get install -qq --no-install-recommends "${missing[@]}" >/dev/null

  # Debian enables a daemon on installing it, and memcached would take the nodes' default port.
  for package in "${PEER_PACKAGES[@]}"; do
    if [[ " ${missing[*]} " == *" $package "* && -d /run/systemd/system ]]; then
      "${as_root[@]}" systemctl disable --now "$package"
    fi
  done
}

# Gets what tests/deploy needs, and puts it on the path.
install_deploy_tools() {
  local packages=("${DEPLOY_PACKAGES[@]}")
  # Debian's builds of these collide with their makers' own.
  command -v kubectl >/dev/null || packages+=(kubernetes-client)
  command -v npm >/dev/null || packages+=(npm)
  install_packages "${packages[@]}"

  # promtool comes with Prometheus, which Debian would start.
  if ! command -v promtool >/dev/null && [[ ! -x build/prometheus/usr/bin/promtool ]]; then
    mkdir -p build/prometheus
    unpack_package build/prometheus prometheus
  fi
  PATH+=:$PWD/build/prometheus/usr/bin:/usr/sbin

  local schema=tests/deploy/schema
  if [[ $schema/package-lock.json -nt $schema/node_modules ]]; then
    (cd $schema && npm ci --no-audit --no-fund --loglevel error)
  fi
}

# Unpacks a package into a folder, without installing it. Of a kernel's meta-package, the kernel.
unpack_package() {
  local folder=$1 package=$2
  if ! download_package "$folder" "$package" 2>/dev/null; then
    # The lists of packages are missing, or older than the mirror.
    if ((EUID == 0)); then apt-get update -qq; else sudo apt-get update -qq; fi
    download_package "$folder" "$package"
  fi
  dpkg --extract "$folder"/*.deb "$folder"
  rm "$folder"/*.deb
}

download_package() (
  kernel=$(apt-cache depends "$2" | awk '/Depends: linux-image/ {print $2}')
  cd "$1" && apt-get -qq -o APT::Sandbox::User="$(id -un)" download "${kernel:-$2}"
)
