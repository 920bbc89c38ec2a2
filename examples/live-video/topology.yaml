# A studio, a hub, and two towns behind the hub. Only the studio can transcode.
---
apiVersion: idago.io/v1alpha1
kind: ClusterTopology
metadata: {name: broadcast}
spec:
  routing: ShortestPath
  sites:
    - name: studio
      pools: [{name: general, capacity: {cpu: 2, memory: 4Gi}, prices: {cpu: 0.03}}]
    - name: hub
      pools: &small [{name: small, capacity: {cpu: 500m, memory: 2Gi}, prices: {cpu: 0.05}}]
    - {name: north, pools: *small}
    - {name: south, pools: *small}
  links:
    - {from: studio, to: hub, latency: 12ms, bandwidth: 100Mbps, price: 0.02}
    - {from: hub, to: north, latency: 5ms, bandwidth: 100Mbps, price: 0.02}
    - {from: hub, to: south, latency: 6ms, bandwidth: 100Mbps, price: 0.02}
