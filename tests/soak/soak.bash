# What the soak and the tests of its checks share.
# shellcheck disable=SC2154  # common.bash and servers.bash set these
SOAK=$BUILD/soak

# soak TOOLS [OPTION...] NAME:PID:PORT...
soak() {
    TMPDIR=$WORK "$ROOT/tests/soak/soak.py" --tools "$1" --load "$SOAK/load" \
        --strict-client "$TARGETS/strict_client" --client "redis-cli -h 127.0.0.1 -p $REDIS_PORT ping" "${@:2}" 3>&-
}
