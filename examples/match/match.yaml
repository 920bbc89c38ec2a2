# A match, from a stadium to viewers in two regions. The encoder turns a 20Mbps feed into 60Mbps of
# renditions, so it pays to run one in each region, and a relay spares the uplink a second copy.
# The images are placeholders.
---
apiVersion: idago.io/v1alpha1
kind: ClusterTopology
metadata: {name: country}
spec:
  routing: ShortestPath
  sites:
    - {name: stadium}
    - name: hub
      pools: &vms [{name: vms, block: {size: {cpu: 4, memory: 8Gi}, price: 0.15, max: 4}}]
    - {name: east, pools: *vms}
    - {name: west, pools: *vms}
  links:
    - {from: stadium, to: hub, latency: 5ms, bandwidth: 100Mbps, price: 0.02}
    - {from: hub, to: east, latency: 10ms, bandwidth: 1Gbps, price: 0.009}
    - {from: hub, to: west, latency: 15ms, bandwidth: 1Gbps, price: 0.009}
---
apiVersion: idago.io/v1alpha1
kind: ServiceDAG
metadata: {name: match}
spec:
  topology: country
  functions:
    - {name: camera, site: stadium, address: "camera.example:8554"}
    - name: encode
      demand: {cpu: 6}
      latency: 20ms
      template:
        spec:
          containers:
            - name: encode
              image: example.com/encode:1
              args: [--input=$(IDAGO_INPUT_CAMERA)]
              ports: [{containerPort: 8080}]
              resources: {requests: {cpu: 3, memory: 2Gi}}
              readinessProbe: {tcpSocket: {port: 8080}}
    - {name: fans-east, site: east}
    - {name: fans-west, site: west}
  streams:
    - {from: camera, to: encode, bandwidth: 20Mbps}
    - {from: encode, to: fans-east, bandwidth: 60Mbps, maxLatency: 50ms}
    - {from: encode, to: fans-west, bandwidth: 60Mbps, maxLatency: 50ms}
  relay:
    latency: 1ms
    template:
      spec:
        containers:
          - name: relay
            image: example.com/relay:1
            args: [--input=$(IDAGO_INPUT)]
            ports: [{containerPort: 8554}]
            resources: {requests: {cpu: 500m, memory: 256Mi}}
            readinessProbe: {tcpSocket: {port: 8554}}
