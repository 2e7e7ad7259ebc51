#!/bin/sh
# From a subscription to an acknowledgement with curl 7.84 or later, as a contributor `mcc` with the
# code 001 and a rescue centre `rcc`.
# Usage: curl.sh https://HOST:PORT CERTIFICATE_DIRECTORY
set -eu
site=${1:?give the URL of the site} certs=${2:?give the directory of the certificates}

as() {
    user=$1 path=$2
    shift 2
    curl --silent --show-error --fail-with-body --header 'Content-Type: application/json' \
         --cacert "$certs/ca.crt" --cert "$certs/$user.crt" --key "$certs/$user.key" \
         "$@" "$site$path"
}

# The aircraft below is invented, and must never alarm a real rescue centre.
about=$(as mcc /api/v1)
printf '%s\n' "$about"
case $about in *'"profile":"production"'*) echo "$site is in production" >&2; exit 1 ;; esac

# The answer's `queue` is what a consumer reads.
as rcc /api/v1/subscriptions --data '{"channel": "amqp", "topic": "notifications"}'

as mcc /api/v1/heartbeats --request POST

# Retrying is safe, since the message id stays the same. `Location` names the event if the position
# is stored, be it by this try (201) or by an earlier one (409).
answer=$(as mcc /api/v1/uploads --retry 5 --retry-all-errors --no-fail-with-body \
            --write-out '%header{location}' --data '{
    "message_id": "'"$(cat /proc/sys/kernel/random/uuid)"'", "contributor_code": "001",
    "time": "'"$(date -u +%FT%TZ)"'", "latitude": 52.0, "longitude": -30.5,
    "operator": "XLA", "registration": "ZZ-001", "data_source": "ELT_DT"}')
event=$(printf '%s\n' "$answer" | tail -n 1)
case $event in /*) ;; *) printf 'not stored: %s\n' "$answer" >&2; exit 1 ;; esac

as rcc "$event"
as rcc "$event/acknowledgements" --data '{"note": "Seen at the watch desk."}'
as rcc "$event/export?format=geojson"
