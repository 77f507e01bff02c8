# From the top of the checkout:  docker build -f docker/Dockerfile -t swingd .

FROM python:3.11-bookworm AS build
WORKDIR /src
COPY pyproject.toml setup.py MANIFEST.in README.md constraints.txt ./
COPY swingd ./swingd
RUN python3 -m venv /opt/swingd \
    && /opt/swingd/bin/pip install --no-cache-dir --constraint constraints.txt '.[redis]'
COPY docker/healthcheck.py /opt/swingd/

# The same Python as above, which the venv links to, without the compiler.
FROM python:3.11-slim-bookworm
RUN groupadd --gid 10001 swingd \
    && useradd --uid 10001 --gid swingd --no-log-init --home-dir /var/lib/swingd swingd \
    && install -d -o swingd -g swingd /var/lib/swingd
COPY --from=build /opt/swingd /opt/swingd
ENV PATH=/opt/swingd/bin:$PATH
ENV SWINGD_STORE__PATH=/var/lib/swingd/state
# A container's loopback is out of reach. Who may connect is decided by how the port is published.
ENV SWINGD_HTTP__LISTEN=0.0.0.0:8642
# A number, so that Kubernetes can check runAsNonRoot.
USER 10001:10001
WORKDIR /var/lib/swingd
VOLUME /var/lib/swingd
EXPOSE 8642
HEALTHCHECK --interval=15s --timeout=10s --start-period=2m CMD ["python", "/opt/swingd/healthcheck.py"]
ENTRYPOINT ["swingd"]
CMD ["run"]
