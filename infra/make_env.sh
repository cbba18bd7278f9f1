#!/bin/sh
# Write the compose file's secrets to .env beside it. An existing file is kept, because the database knows its password.
set -eu
cd "$(dirname "$0")"
umask 077
mkdir -p -m 755 source source/paz source/imerg source/mergir
touch worker.env
if [ -e .env ]; then
    echo "$PWD/.env exists, and is kept"
    exit
fi
secret() { od -An -N20 -tx1 /dev/urandom | tr -d ' \n'; }
cat >.env <<END
POSTGRES_PASSWORD=$(secret)
PREFECT_AUTH=admin:$(secret)
S3_ACCESS_KEY_ID=polro
S3_SECRET_ACCESS_KEY=$(secret)
END
echo "Wrote $PWD/.env; PREFECT_AUTH in it is the login of the UI"
