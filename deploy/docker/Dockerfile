# The last stage is batond and its client. `--target stores` adds Redis and MariaDB for compose.yaml.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS libraries
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates libconfig9 libcsv3 \
        libevent-2.1-7 libhiredis0.14 libjson-c5 libmariadb3 libmicrohttpd12 libprotobuf-c1 libssl3 \
        libpq5 libsystemd0 \
    && rm -rf /var/lib/apt/lists/* /var/cache/apt/archives/*.deb \
    && useradd --uid 10001 --no-create-home baton \
    && install -d -o baton -g baton /data /secrets /token

FROM libraries AS stores
RUN apt-get update \
    && apt-get install -y --no-install-recommends redis-server mariadb-server-core mariadb-client-core \
    && rm -rf /var/lib/apt/lists/* /var/cache/apt/archives/*.deb
COPY deploy/docker/store.sh /usr/local/bin/baton-store
USER 10001:10001

FROM ${BASE} AS build
COPY deploy/install-deps.sh /src/deploy/
RUN apt-get update && /src/deploy/install-deps.sh --list | grep -v -e redis-server -e mariadb- \
    | xargs apt-get install -y --no-install-recommends
COPY CMakeLists.txt /src/
COPY cmake /src/cmake
COPY common /src/common
COPY proto /src/proto
COPY client /src/client
COPY daemon /src/daemon
RUN cmake -S /src -B /build -G Ninja -DBATON_INSTALL=OFF \
        -DCMAKE_C_FLAGS="-fstack-protector-strong -D_FORTIFY_SOURCE=2" \
    && cmake --build /build && strip /build/bin/*

FROM libraries
COPY --from=build /build/bin/ /usr/local/bin/
COPY deploy/docker/health.sh /usr/local/bin/batond-health
COPY deploy/docker/batond.conf /etc/baton/
USER 10001:10001
EXPOSE 7420 7421 7422
HEALTHCHECK --interval=5s --timeout=5s --start-period=60s CMD ["batond-health"]
CMD ["batond", "--config", "/etc/baton/batond.conf"]
