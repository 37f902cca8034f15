#!/usr/bin/env bash
# Unpacks Samba 4.22 from Debian's backports into .cache/samba-4.22, beside the system's 4.17. apt gets a private
# configuration, so the system never learns of the backports.
set -euo pipefail
cd "$(dirname "$0")/.."

[ ! -e .cache/samba-4.22/unpacked ] || exit 0

# shellcheck disable=SC2016 # apt expands this.
debian_source() { apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Codename: bookworm' | sed -n 1p; }
[ -n "$(debian_source)" ] || apt-get update -qq

apt=$(mktemp -d)
trap 'rm -rf "$apt"' EXIT
chmod 755 "$apt"
mkdir -p "$apt"/{lists/partial,cache,sources}
for suite in bookworm bookworm-backports; do
  echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $(debian_source) $suite main"
done >"$apt/sources.list"
cat >"$apt/apt.conf" <<CONF
Dir::Etc::sourcelist "$apt/sources.list";
Dir::Etc::sourceparts "$apt/sources";
Dir::State::lists "$apt/lists";
Dir::Cache "$apt/cache";
APT::Default-Release "bookworm-backports";
CONF
export APT_CONFIG=$apt/apt.conf
apt-get update -qq
bash scripts/unpack-debian-packages.sh samba-4.22 samba samba-ad-dc samba-ad-provision python3-samba samba-common-bin
