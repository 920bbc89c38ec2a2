# Stand-ins for the public images that the project names, since the Nodes reach no registry.
# images.py puts a minimal Debian, busybox and this machine's certificates beside this file.
FROM scratch AS debian
ADD debian.tar /
ENV PATH=/usr/local/bin:/usr/sbin:/usr/bin

FROM debian AS python
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends python3 python3-venv \
    && rm -rf /var/lib/apt/lists/*
# pip must trust whatever this machine trusts.
COPY ca-certificates.crt /etc/ssl/certs/
ENV PIP_CERT=/etc/ssl/certs/ca-certificates.crt

FROM scratch AS pause
COPY busybox /bin/
RUN ["/bin/busybox", "--install", "-s", "/bin"]
ENV PATH=/bin
ENTRYPOINT ["sleep", "2147483647"]
