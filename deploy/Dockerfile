# Build from the repository's root: docker build --file deploy/Dockerfile --tag calibmon .
# BASE may be any glibc image whose python3 is 3.11 or newer and has the venv module.
ARG BASE=docker.io/library/python:3.11.13-slim-bookworm

FROM ${BASE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src
# The dependencies have a layer of their own, which a change to the code leaves alone.
COPY pyproject.toml deploy/container/requirements.py ./
RUN python3 -m venv /opt/calibmon \
    && python3 requirements.py >requirements.txt \
    && /opt/calibmon/bin/pip install --requirement requirements.txt
COPY LICENSE README.md ./
COPY kernels kernels
COPY monitor monitor
RUN /opt/calibmon/bin/pip install --no-deps .
# Kernels in this folder are compiled for a whole family of CPUs, and not for the one that builds.
RUN mkdir /opt/calibmon/calibmon-kernels \
    && /opt/calibmon/bin/python -c 'from calibmon.service.warming import warm_up; warm_up(kafka=True)' \
    && chmod -R a+rX /opt/calibmon/calibmon-kernels

FROM ${BASE}
LABEL org.opencontainers.image.title="calibmon" \
      org.opencontainers.image.description="Tells you when live forecasts have stopped being reliable" \
      org.opencontainers.image.licenses="MIT"
COPY --from=build /opt/calibmon /opt/calibmon
COPY --chmod=644 deploy/container/healthcheck.py /opt/calibmon/
RUN echo 'calibmon:x:10001:10001::/var/lib/calibmon:/bin/false' >>/etc/passwd \
    && echo 'calibmon:x:10001:' >>/etc/group \
    && install -d -o 10001 -g 10001 -m 700 /var/lib/calibmon
# All that is written goes to the volume. A CPU that is too old for the image's kernels compiles
# its own there.
ENV PATH=/opt/calibmon/bin:$PATH \
    HOME=/var/lib/calibmon \
    NUMBA_CACHE_DIR=/var/lib/calibmon/kernels \
    CALIBMON_STATE_DIR=/var/lib/calibmon/state \
    CALIBMON_LISTEN=0.0.0.0:9730
USER 10001:10001
WORKDIR /var/lib/calibmon
VOLUME /var/lib/calibmon
EXPOSE 9730
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s \
    CMD ["python3", "-I", "/opt/calibmon/healthcheck.py"]
STOPSIGNAL SIGTERM
ENTRYPOINT ["calibmon"]
CMD ["serve"]
