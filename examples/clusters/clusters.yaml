# A studio's feed is encoded in whichever of three clusters is cheapest, and played out in the west.
# Apply it to a Karmada hub whose members have these names. The images are placeholders.
---
apiVersion: idago.io/v1alpha1
kind: ClusterTopology
metadata: {name: regions}
spec:
  routing: ShortestPath
  crossCluster: {via: MultiClusterService}
  sites:
    - name: east
      cluster: east
      pools: [{name: general, capacity: {cpu: 8}, prices: {cpu: 0.09}}]
    - name: north
      cluster: north
      pools: [{name: general, capacity: {cpu: 8}, prices: {cpu: 0.02}}]
    - name: west
      cluster: west
      pools: [{name: general, capacity: {cpu: 8}, prices: {cpu: 0.08}}]
  links:
    - {from: east, to: north, latency: 10ms, bandwidth: 1Gbps, price: 0.001}
    - {from: north, to: west, latency: 15ms, bandwidth: 1Gbps, price: 0.001}
    - {from: east, to: west, latency: 20ms, bandwidth: 1Gbps, price: 0.001}
---
apiVersion: idago.io/v1alpha1
kind: ServiceDAG
metadata: {name: channel}
spec:
  topology: regions
  functions:
    - name: ingest
      site: east
      template:
        spec:
          containers:
            - name: ingest
              image: example.com/ingest:1
              ports: [{containerPort: 1935}]
              resources: {requests: {cpu: 500m}}
              readinessProbe: {tcpSocket: {port: 1935}}
    - name: encode
      demand: {cpu: 4}
      latency: 20ms
      template:
        spec:
          containers:
            - name: encode
              image: example.com/encode:1
              args: [--input=$(IDAGO_INPUT_INGEST)]
              ports: [{containerPort: 8080}]
              resources: {requests: {cpu: 2}}
              readinessProbe: {tcpSocket: {port: 8080}}
    - name: playout
      site: west
      template:
        spec:
          containers:
            - name: playout
              image: example.com/playout:1
              args: [--input=$(IDAGO_INPUT_ENCODE)]
              resources: {requests: {cpu: 500m}}
              readinessProbe: {tcpSocket: {port: 8080}}
  streams:
    - {from: ingest, to: encode, bandwidth: 20Mbps}
    - {from: encode, to: playout, bandwidth: 10Mbps, maxLatency: 60ms}
