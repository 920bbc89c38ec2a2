# One core region, two edge locations and a cell behind each. The block sizes, prices and
# latencies are those of Scenario 2 in the IDAGO paper.
---
apiVersion: idago.io/v1alpha1
kind: ClusterTopology
metadata: {name: default}
spec:
  routing: ShortestPath
  sites:
    - name: core
      pools: &cloud
        - name: general
          nodeSelector: {node.kubernetes.io/instance-type: c7g.xlarge}
          block: {size: {cpu: 4, memory: 8Gi}, price: 0.15, max: 20}
        - name: gpu
          nodeSelector: {node.kubernetes.io/instance-type: g3s.xlarge}
          tolerations: [{key: nvidia.com/gpu, operator: Exists}]
          block: {size: {cpu: 4, memory: 30Gi, nvidia.com/gpu: 1}, price: 0.75, max: 8}
    - {name: edge-1, pools: *cloud}
    - {name: edge-2, pools: *cloud}
    - name: cell-1
      pools: &access
        - name: general
          block: {size: {cpu: 2, memory: 8Gi}, price: 0.108, max: 2}
    - {name: cell-2, pools: *access}
  links:
    - {from: core, to: edge-1, latency: 20ms, block: {size: 50Mbps, price: 0.45, max: 100}}
    - {from: core, to: edge-2, latency: 20ms, block: {size: 50Mbps, price: 0.45, max: 100}}
    - {from: edge-1, to: edge-2, latency: 15ms, block: {size: 50Mbps, price: 0.45, max: 100}}
    - {from: edge-1, to: cell-1, latency: 10ms, block: {size: 50Mbps, price: 0.9, max: 100}}
    - {from: edge-2, to: cell-2, latency: 10ms, block: {size: 50Mbps, price: 0.9, max: 100}}
