# ffmpeg and nginx with its RTMP module, for the live video example.
FROM debian:bookworm-slim
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends ffmpeg libnginx-mod-rtmp nginx-light \
    && rm -rf /var/lib/apt/lists/*
COPY nginx.conf /etc/nginx/
COPY keep-streaming /usr/local/bin/
USER 65532
