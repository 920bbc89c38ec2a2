# Live video from one camera, through a transcoder, to three viewers in two towns.
# Every pod pulls RTMP from the address that idago gives it, and is Ready only while frames pass.
# Build the image with: docker build -t localhost/live-video:1 examples/live-video
---
apiVersion: idago.io/v1alpha1
kind: ServiceDAG
metadata: {name: live}
spec:
  topology: broadcast
  functions:
    - name: camera
      site: studio
      template:
        spec:
          containers:
            - &server
              name: server
              image: localhost/live-video:1
              command: [nginx, -e, stderr]
              ports: [{name: rtmp, containerPort: 1935}]
              resources: {requests: {cpu: 50m}}
            - &ffmpeg
              name: capture
              image: localhost/live-video:1
              command: [keep-streaming, -filter_complex, "testsrc2=s=320x180:r=15,realtime",
                        -c:v, libx264, -preset, ultrafast, -tune, zerolatency, -g, "15",
                        -b:v, 2M, -maxrate, 2M, -bufsize, 1M, -x264-params, nal-hrd=cbr,
                        -f, flv, "rtmp://127.0.0.1/live/show"]
              resources: {requests: {cpu: 200m}}
              readinessProbe: {exec: {command: [test, -e, /tmp/flowing]}, periodSeconds: 2}
    - name: transcoder
      latency: 30ms
      template:
        spec:
          containers:
            - *server
            - <<: *ffmpeg
              name: transcode
              command: [keep-streaming, -i, "rtmp://$(IDAGO_INPUT_CAMERA)/live/show",
                        -c:v, libx264, -preset, ultrafast, -tune, zerolatency, -g, "15",
                        -b:v, 500k, -maxrate, 500k, -bufsize, 250k, -x264-params, nal-hrd=cbr,
                        -f, flv, "rtmp://127.0.0.1/live/show"]
              resources: {requests: {cpu: 500m}}
    - &viewer
      name: north-cinema
      site: north
      template:
        spec:
          containers:
            - <<: *ffmpeg
              name: player
              command: [keep-streaming, -i, "rtmp://$(IDAGO_INPUT_TRANSCODER)/live/show",
                        -f, "null", "-"]
              resources: {requests: {cpu: 100m}}
    - {<<: *viewer, name: north-bar}
    - {<<: *viewer, name: south-cinema, site: south}
  streams:
    - {from: camera, to: transcoder, bandwidth: 2Mbps}
    - {from: transcoder, to: north-cinema, bandwidth: 500kbps, maxLatency: 80ms}
    - {from: transcoder, to: north-bar, bandwidth: 500kbps, maxLatency: 80ms}
    - {from: transcoder, to: south-cinema, bandwidth: 500kbps, maxLatency: 80ms}
  relay:
    template:
      spec:
        containers:
          - *server
          # nginx can pull by itself, but hangs if its first connection is refused.
          - <<: *ffmpeg
            name: pull
            command: [keep-streaming, -i, "rtmp://$(IDAGO_INPUT)/live/show",
                      -c, copy, -f, flv, "rtmp://127.0.0.1/live/show"]
            resources: {requests: {cpu: 50m}}
