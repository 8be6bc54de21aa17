# From the top of the checkout: docker build --file deploy/Dockerfile --tag halocache .

# Debian 12, or an image made from it.
ARG BASE=debian:12-slim

FROM ${BASE} AS build
WORKDIR /src
COPY tools/lib/packages.sh tools/lib/
RUN bash -c 'set -e; . tools/lib/packages.sh; \
    install_packages "${BUILD_PACKAGES[@]}" "${CPACK_PACKAGES[@]}"'
COPY . .
ENV LANG=C.UTF-8
# Any value makes warnings errors.
ARG CI
RUN tools/build halocached_manual haloctl_manual \
    && cpack --config build/CPackConfig.cmake -B /packages -D 'CPACK_COMPONENTS_ALL=server;settings'

FROM ${BASE}
# The package names the libraries that it needs. The providers are libibverbs's drivers.
RUN --mount=type=bind,from=build,source=/packages,target=/packages \
    apt-get update -qq \
    && DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends \
        /packages/halocache_*.deb ibverbs-providers \
    && apt-get clean && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 11211 --user-group --no-log-init --home-dir / halocache
COPY deploy/entrypoint.sh /usr/local/bin/

# A number, so that Kubernetes can tell that it is not root.
USER 11211:11211
EXPOSE 11211
ENTRYPOINT ["entrypoint.sh"]
CMD ["halocached"]
