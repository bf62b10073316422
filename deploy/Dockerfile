# From the root of the checkout: docker build -f deploy/Dockerfile -t options-risk-gateway .
FROM python:3.11-slim-bookworm AS build
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev && rm -rf /var/lib/apt/lists/*
# nats, databento, or both with a comma between
ARG EXTRAS=nats
COPY . /src
# The install succeeds with nothing compiled, so the last line insists.
RUN python -m venv /opt/gateway \
    && /opt/gateway/bin/pip install --no-cache-dir "/src[${EXTRAS}]" \
    && /opt/gateway/bin/gateway --version | grep 'compiled codec and the compiled engine'

FROM python:3.11-slim-bookworm
RUN groupadd --gid 10001 gateway \
    && useradd --uid 10001 --gid 10001 --no-create-home --shell /usr/sbin/nologin gateway \
    && install -d -o gateway -g gateway -m 0750 /var/lib/gateway
COPY --from=build /opt/gateway /opt/gateway
ENV PATH=/opt/gateway/bin:$PATH
USER 10001:10001
VOLUME /var/lib/gateway
EXPOSE 9878 9464
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9464, timeout=4); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["gateway"]
CMD ["run", "--config", "/etc/gateway/gateway.toml"]
