# Any Debian 12 or Ubuntu 24.04 base will do. CuPy's wheels bring all the CUDA that is needed.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS build
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates g++ python3-dev python3-venv \
    && rm -rf /var/lib/apt/lists/*
# Use cuda13 for CUDA 13, and add cluster or s3 as needed: EXTRAS=cuda12,s3
ARG EXTRAS=cuda12
COPY . /source
# The last line fails the build if the optional C++ kernels did not compile.
RUN python3 -m venv /opt/gpu-rods \
    && /opt/gpu-rods/bin/pip install --no-cache-dir "/source[${EXTRAS}]" \
    && /opt/gpu-rods/bin/pip uninstall -y pip setuptools \
    && find /opt/gpu-rods -name 'libnvrtc*.alt.so*' -delete \
    && /opt/gpu-rods/bin/gpu-rods run doyon-spohn-2 --backend cpu -o /tmp/trial.zarr

FROM ${BASE}
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates libstdc++6 python3 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --create-home rods \
    && install -d -m 1777 /data
COPY --from=build /opt/gpu-rods /opt/gpu-rods
ENV PATH=/opt/gpu-rods/bin:$PATH \
    LANG=C.UTF-8 \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility
USER 10001
WORKDIR /data
ENTRYPOINT ["gpu-rods"]
CMD ["--help"]
