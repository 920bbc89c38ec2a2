# A cup final that must stay on air when any one site is lost. Each coast needs an encoder anyway,
# so each is the other's standby, and only the mixer runs twice for protection alone.
# The images are placeholders.
---
apiVersion: idago.io/v1alpha1
kind: ClusterTopology
metadata: {name: country}
spec:
  routing: ShortestPath
  sites:
    - {name: stadium}
    - name: centre
      pools: [{name: general, capacity: {cpu: 16}, prices: {cpu: 0.03}}]
    - name: east
      pools: &coast [{name: general, capacity: {cpu: 16}, prices: {cpu: 0.04}}]
    - {name: west, pools: *coast}
  links:
    - {from: stadium, to: centre, latency: 4ms, bandwidth: 1Gbps, price: 0.001}
    - {from: centre, to: east, latency: 12ms, bandwidth: 1Gbps, price: 0.004}
    - {from: centre, to: west, latency: 14ms, bandwidth: 1Gbps, price: 0.004}
---
apiVersion: idago.io/v1alpha1
kind: ServiceDAG
metadata: {name: final}
spec:
  topology: country
  survive: Site
  functions:
    - {name: cameras, site: stadium, address: "van.stadium.example:1935"}
    - name: mix
      latency: 20ms
      template:
        spec:
          containers:
            - &stage
              name: main
              image: example.com/mixer:1
              ports: [{containerPort: 1935}]
              resources: {requests: {cpu: 2}}
              readinessProbe: {tcpSocket: {port: 1935}}
    - name: encode
      latency: 40ms
      template: {spec: {containers: [{<<: *stage, image: example.com/encoder:1}]}}
    - {name: east-fans, site: east}
    - {name: west-fans, site: west}
  streams:
    - {from: cameras, to: mix, bandwidth: 80Mbps, env: SOURCE}
    - {from: mix, to: encode, bandwidth: 20Mbps, env: SOURCE}
    - {from: encode, to: east-fans, bandwidth: 120Mbps, maxLatency: 130ms}
    - {from: encode, to: west-fans, bandwidth: 120Mbps, maxLatency: 130ms}
