# mp2cortex as a BIDS App. In a checkout: make wheels PYTHONS=3.13 && podman build --tag mp2cortex .
FROM docker.io/library/debian:13-slim
LABEL org.opencontainers.image.title=mp2cortex
COPY packaging/container/install.sh dist/mp2cortex-*-cp313-*.whl /opt/setup/
RUN sh /opt/setup/install.sh
ENTRYPOINT ["mp2cortex", "bids"]
