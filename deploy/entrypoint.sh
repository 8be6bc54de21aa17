#!/bin/sh
# As in memcached's image, arguments that start with a dash go to the node. Others are a command.
set -e
case ${1--} in
  -*) set -- halocached "$@" ;;
  memcached) shift && set -- halocached "$@" ;;
esac

if [ -z "${HALOCACHED_LISTEN-}" ]; then
  export HALOCACHED_LISTEN=0.0.0.0
  if [ -e /proc/net/if_inet6 ]; then HALOCACHED_LISTEN=0.0.0.0,::; fi
fi
exec "$@"
