# docs/how-to/deploy.md explains this image. O-RAN SC publishes RMR for amd64 only.
ARG PYTHON_IMAGE=python:3.11-slim-bookworm

FROM ${PYTHON_IMAGE} AS base
# Numba compiles for the CPU that it finds, and reuses code only on the very same model. With a fixed target,
# the builder's kernels serve every node. NumPy needs x86-64-v2 anyway.
ENV PATH=/opt/slicemap/bin:$PATH \
    NUMBA_CPU_NAME=x86-64-v2 \
    NUMBA_CPU_FEATURES=+popcnt \
    NUMBA_CACHE_DIR=/opt/slicemap/kernels


FROM base AS build
# ricsdl pins a hiredis that comes as source only.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends gcc libc6-dev \
    && rm -rf /var/lib/apt/lists/*

ARG RMR_VERSION=4.9.4
ADD https://packagecloud.io/o-ran-sc/release/packages/debian/stretch/rmr_${RMR_VERSION}_amd64.deb/download.deb /tmp/rmr.deb
RUN dpkg --install /tmp/rmr.deb

WORKDIR /src
COPY pyproject.toml setup.cfg README.md constraints.txt ./
COPY config config
COPY examples examples
COPY xapp xapp
RUN python -m venv /opt/slicemap && /opt/slicemap/bin/pip install --no-cache-dir --constraint constraints.txt .

# A container's first process loses a SIGTERM that comes while Python starts. Blocked, it waits for our handler.
RUN sed -i '1s|^#!|#!/usr/bin/env -S --block-signal=TERM |' /opt/slicemap/bin/slicemap

# Away from the sources, so that the installed package is the one compiled.
WORKDIR /
RUN python -c "from xapp.service import warm_up; warm_up()" && chmod -R a+rX /opt/slicemap


FROM base
COPY --from=build /usr/local/lib/librmr_si.so* /usr/local/lib/
COPY --from=build /opt/slicemap /opt/slicemap
RUN useradd --uid 10001 --no-create-home --home-dir /tmp --shell /usr/sbin/nologin slicemap
USER 10001:10001
ENV HOME=/tmp \
    LD_LIBRARY_PATH=/usr/local/lib \
    PYTHONUNBUFFERED=1 \
    XAPP_DESCRIPTOR_PATH=/opt/ric/config

# The build fails here, and not the pod later, if this user cannot load RMR or the package.
RUN python -c "import ricxappframe.rmr.rmr, xapp.service"

EXPOSE 4560 4561 8080
CMD ["slicemap", "run"]
