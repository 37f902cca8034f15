#!/usr/bin/env bash
# PostgreSQL and MariaDB, for the tests of negotiate-sso/pg and of the MariaDB recipe.
set -euo pipefail
cd "$(dirname "$0")/.."

bash scripts/install-debian-packages.sh postgresql-15
bash scripts/unpack-debian-packages.sh mariadb mariadb-server-core

# The plug-in depends on the whole server with its tools, none of which it uses.
if [ ! -e .cache/mariadb/usr/lib/mysql/plugin/auth_gssapi.so ]; then
  (
    cd .cache/mariadb
    apt-get download -qq mariadb-plugin-gssapi-server
    dpkg -x ./*.deb . && rm ./*.deb
  )
fi
