# The paper's VR service, with Scenario 2's rates: two groups of players share one scene.
# The images are placeholders.
---
apiVersion: idago.io/v1alpha1
kind: ServiceDAG
metadata: {name: vr}
spec:
  functions:
    - {name: store, site: core, address: "store.example:443"}
    - {name: sensors-1, site: cell-1}
    - {name: sensors-2, site: cell-2}
    - name: cache
      template:
        spec:
          containers:
            - name: cache
              image: example.com/vr/cache:1
              args: [--origin=$(IDAGO_INPUT_STORE)]
              ports: [{containerPort: 7000}]
              resources: {requests: {cpu: 100m, memory: 2800M}}
              readinessProbe: {tcpSocket: {port: 7000}}
    - name: tracking
      template:
        spec:
          containers:
            - name: tracking
              image: example.com/vr/tracking:1
              ports: [{containerPort: 7000}]
              resources: {requests: {cpu: 100m, memory: 64Mi}}
              readinessProbe: {tcpSocket: {port: 7000}}
    - name: scene
      demand: {cpu: 15}  # four pods
      pools: [general]   # each nearly fills a Node, and would crowd out a GPU's user
      template:
        spec:
          containers:
            - name: scene
              image: example.com/vr/scene:1
              args: [--assets=$(IDAGO_INPUT_CACHE), --poses=$(IDAGO_INPUT_TRACKING)]
              ports: [{containerPort: 7000}]
              resources: {requests: {cpu: 3750m, memory: 800M}}
              readinessProbe: {tcpSocket: {port: 7000}}
    - &render
      name: render-1
      demand: {nvidia.com/gpu: 1.85}  # two pods
      template:
        spec:
          containers:
            - name: render
              image: example.com/vr/render:1
              args: [--scene=$(IDAGO_INPUT_SCENE)]
              ports: [{containerPort: 8554}]
              resources: {limits: {cpu: 1, memory: 1Gi, nvidia.com/gpu: 1}}
              readinessProbe: {tcpSocket: {port: 8554}}
    - {<<: *render, name: render-2}
    - {name: headsets-1, site: cell-1}
    - {name: headsets-2, site: cell-2}
  streams:
    - {from: store, to: cache, bandwidth: 2Mbps}
    - {from: sensors-1, to: tracking, bandwidth: 1Mbps}
    - {from: sensors-2, to: tracking, bandwidth: 1Mbps}
    - {from: cache, to: scene, bandwidth: 50Mbps}
    - {from: tracking, to: scene, bandwidth: 17.28Mbps}
    - {from: scene, to: render-1, bandwidth: 120Mbps}
    - {from: scene, to: render-2, bandwidth: 120Mbps}
    - {from: render-1, to: headsets-1, bandwidth: 80Mbps, maxLatency: 50ms}
    - {from: render-2, to: headsets-2, bandwidth: 80Mbps, maxLatency: 50ms}
