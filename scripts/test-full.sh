#!/usr/bin/env bash
# Installs the real programs that the interop suites run against (Debian 12, as root), then runs every test.
set -euo pipefail
cd "$(dirname "$0")/.."

packages=(
  krb5-kdc krb5-admin-server krb5-user krb5-gss-samples faketime
  samba samba-ad-dc samba-ad-provision samba-dsdb-modules samba-vfs-modules winbind
  python3-gssapi gss-ntlmssp curl openssl git chromium firefox-esr fonts-dejavu-core
  apache2 libapache2-mod-auth-gssapi nginx-light redis-server wrk squid openjdk-17-jdk-headless
  libkrb5-dev g++ make
)
bash scripts/install-debian-packages.sh "${packages[@]}"
bash scripts/unpack-debian-packages.sh kcm sssd-kcm heimdal-kcm
# Installing Caddy or HAProxy would enable it as a service.
bash scripts/unpack-debian-packages.sh caddy caddy
bash scripts/unpack-debian-packages.sh haproxy haproxy
bash scripts/unpack-samba-4.22.sh

# Heimdal's packages conflict with MIT's, so they are only unpacked.
if [ ! -e .cache/heimdal/unpacked ]; then
  mkdir -p .cache/heimdal
  apt-get update -qq
  (
    cd .cache/heimdal
    apt-get download -qq heimdal-kdc heimdal-clients \
      lib{asn1-8,gssapi3,hcrypto5,hdb9,heimbase1,heimntlm0,hx509-5,kadm5clnt7,kadm5srv8}-heimdal \
      lib{kafs0,kdc2,krb5-26,otp0,roken19,sl0,wind0}-heimdal
    for package in *.deb; do dpkg -x "$package" . && rm "$package"; done
    touch unpacked
  )
fi

# The other runtimes that the packed package is run on.
if [ ! -e .cache/runtimes/installed ]; then
  mkdir -p .cache/runtimes
  case "$(uname -m)" in aarch64) arch=arm64 bun_arch=aarch64 ;; *) arch=x64 bun_arch=x64-baseline ;; esac
  npm install --prefix .cache/runtimes --ignore-scripts --no-bin-links --no-package-lock --no-audit --no-fund \
    "node20@npm:node-linux-$arch@20" "node22@npm:node-linux-$arch@22" "node24@npm:node-linux-$arch@24" \
    "bun@npm:@oven/bun-linux-$bun_arch@1" "deno@npm:@deno/linux-$arch-glibc@2"
  touch .cache/runtimes/installed
fi

node scripts/ensure-dependencies.js
npm run -s build
NEGOTIATE_SSO_NO_SKIP=1 npx --no-install vitest run "$@"
