# A Debian host that boots systemd, with the tools of an operator but nothing of baton's.
ARG BASE=debian:bookworm-slim
FROM ${BASE} AS bare
RUN apt-get update && apt-get install -y --no-install-recommends systemd dbus cron openssl procps \
        curl python3 \
    && rm -f /usr/sbin/policy-rc.d /etc/machine-id && touch /etc/machine-id \
    && systemctl mask getty.target systemd-sysctl.service systemd-binfmt.service \
        systemd-modules-load.service systemd-timesyncd.service
STOPSIGNAL SIGRTMIN+3
# systemd needs its own control groups writable, and shared mounts to pass credentials.
CMD ["sh", "-c", "awk '$3 ~ /^cgroup/ { print $2 }' /proc/mounts | xargs -n 1 mount -o remount,bind,rw; mount --make-rshared /; exec /lib/systemd/systemd"]
RUN apt-get install -y --no-install-recommends openssh-server openssh-client git
# Debian's unit for Redis asks for a user namespace, which not every container can make.
RUN mkdir /etc/systemd/system/redis-server.service.d \
    && printf '[Service]\nPrivateUsers=no\n' >/etc/systemd/system/redis-server.service.d/container.conf

FROM bare AS with-stores
# These take minutes to install, so they are kept in Docker's cache, switched off.
RUN apt-get install -y --no-install-recommends redis-server mariadb-server \
    && systemctl disable redis-server mariadb
