#!/bin/bash
# Succeeds while this container's daemon is ready. Bash's own sockets spare the image a curl.
set -eu

address=${BATOND_HTTP:-:7421}
exec 3<>"/dev/tcp/127.0.0.1/${address##*:}"
printf 'GET /readyz HTTP/1.0\r\n\r\n' >&3
answer=$(cat <&3)
echo "${answer##*$'\r\n'}"
[[ $answer == HTTP/1.?" 200 "* ]]
