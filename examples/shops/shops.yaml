# Cameras in a chain of shops. Detectors are shared, four cameras to a pod, and run where a pod
# costs less than carrying the video further. Give a site the label role: shop, and it joins.
---
apiVersion: idago.io/v1alpha1
kind: ClusterTopology
metadata: {name: chain}
spec:
  routing: ShortestPath
  sites:
    - name: head-office
      pools: [{name: general, capacity: {cpu: 2, memory: 8Gi}, prices: {cpu: 0.03}}]
    - name: north
      pools: &depot [{name: general, capacity: {cpu: 2, memory: 8Gi}, prices: {cpu: 0.06}}]
    - {name: south, pools: *depot}
    - {name: harbour, labels: &shop {role: shop}}
    - {name: market, labels: *shop}
    - {name: station, labels: *shop}
    - {name: campus, labels: *shop}
    - {name: airport, labels: *shop}
    - {name: old-town, labels: *shop}
    - {name: riverside}  # Not open yet.
  links:
    - {from: head-office, to: north, latency: 9ms, bandwidth: 1Gbps, price: 0.009}
    - {from: head-office, to: south, latency: 11ms, bandwidth: 1Gbps, price: 0.009}
    - &line {from: north, to: harbour, latency: 3ms, bandwidth: 50Mbps, price: 0.001}
    - {<<: *line, to: market}
    - {<<: *line, to: station}
    - {<<: *line, from: south, to: campus}
    - {<<: *line, from: south, to: airport}
    - {<<: *line, from: south, to: old-town}
    - {<<: *line, from: south, to: riverside}
---
apiVersion: idago.io/v1alpha1
kind: ServiceDAG
metadata: {name: footfall}
spec:
  topology: chain
  groups:
    - {name: shops, siteLabels: {role: shop}}
  functions:
    - {name: camera, forEach: shops}
    - name: detect
      forEach: shops
      membersPerPod: 4
      latency: 60ms
      template:
        spec:
          containers:
            - &reader
              name: main
              image: python:3.11-slim-bookworm
              ports: [{containerPort: 7000}]
              resources: {requests: {cpu: 500m, memory: 512Mi}}
              readinessProbe: {httpGet: {port: 7000}, periodSeconds: 2}
              # A stand-in that does what a real program must. It reads its file of inputs again and
              # again, gives up on an input that is silent, and tries it anew without exiting.
              command: [python3, -uc]
              args:
                - |
                  import http.server, json, os, signal, sys, threading, time, urllib.request

                  class Counts(http.server.BaseHTTPRequestHandler):
                      def do_GET(self):
                          self.send_response_only(200)
                          self.end_headers()
                          self.wfile.write(b"1")

                  def answers(address):
                      try:
                          return bool(urllib.request.urlopen(f"http://{address}", timeout=2).read())
                      except (OSError, http.client.HTTPException):
                          return False

                  signal.signal(signal.SIGTERM, lambda *_: sys.exit())
                  server = http.server.ThreadingHTTPServer(("", 7000), Counts)
                  threading.Thread(target=server.serve_forever, daemon=True).start()
                  known = None
                  while True:
                      with open(os.environ["IDAGO_INPUTS"]) as file:
                          inputs = json.load(file)["inputs"]
                      # These cameras have no address, so a detector only names them.
                      working = [i for i in inputs if not i.get("address") or answers(i["address"])]
                      members = sorted(each["member"] for each in working)
                      if members != known:
                          print("reading", *members)
                      known = members
                      time.sleep(1)
    - name: tally
      singleton: true
      latency: 10ms
      template:
        spec:
          containers:
            - {<<: *reader, resources: {requests: {cpu: 125m, memory: 256Mi}}}
    - {name: dashboard, site: head-office}
  streams:
    - {from: camera, to: detect, bandwidth: 2Mbps}
    - {from: detect, to: tally, bandwidth: 50kbps}
    - {from: tally, to: dashboard, bandwidth: 250kbps, maxLatency: 150ms}
