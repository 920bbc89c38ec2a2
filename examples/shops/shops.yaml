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
      pools: [{name: general, capacity: {cpu: 64, memory: 256Gi}, prices: {cpu: 0.03}}]
    - name: north
      pools: &depot [{name: general, capacity: {cpu: 8, memory: 32Gi}, prices: {cpu: 0.06}}]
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
              image: python:3.13-slim
              ports: [{containerPort: 7000}]
              resources: {requests: {cpu: 2, memory: 2Gi}}
              # A stand-in that follows the file as a real program must: by reading it again.
              command: [python3, -uc]
              args:
                - |
                  import json, os, time
                  known = None
                  while True:
                      with open(os.environ["IDAGO_INPUTS"]) as file:
                          told = json.load(file)
                      if told != known:
                          print("reading", *sorted(each["member"] for each in told["inputs"]))
                      known = told
                      time.sleep(1)
    - name: tally
      singleton: true
      latency: 10ms
      template:
        spec:
          containers:
            - {<<: *reader, resources: {requests: {cpu: 500m, memory: 1Gi}}}
    - {name: dashboard, site: head-office}
  streams:
    - {from: camera, to: detect, bandwidth: 8Mbps}
    - {from: detect, to: tally, bandwidth: 200kbps}
    - {from: tally, to: dashboard, bandwidth: 1Mbps, maxLatency: 150ms}
