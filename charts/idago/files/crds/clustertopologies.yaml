# Generated from the code by `make generate`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: clustertopologies.idago.io
  annotations:
    helm.sh/resource-policy: keep
spec:
  group: idago.io
  scope: Cluster
  names:
    kind: ClusterTopology
    plural: clustertopologies
    singular: clustertopology
    shortNames:
    - ctopo
    categories:
    - idago
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Planned
      type: string
      jsonPath: .status.conditions[?(@.type=="Planned")].status
    - name: Admitted
      type: integer
      jsonPath: .status.admitted
    - name: Waiting
      type: integer
      jsonPath: .status.waiting
    - name: Cost
      type: number
      jsonPath: .status.cost
    - name: Bound
      type: number
      jsonPath: .status.lowerBound
    - name: Nodes
      type: string
      jsonPath: .status.conditions[?(@.type=="NodesMatched")].reason
      priority: 1
    - name: Age
      type: date
      jsonPath: .metadata.creationTimestamp
    schema:
      openAPIV3Schema:
        type: object
        description: The sites, pools and links that services are planned on, with their prices.
        required:
        - spec
        properties:
          apiVersion:
            type: string
            description: Always idago.io/v1alpha1.
          kind:
            type: string
            description: Always ClusterTopology.
          metadata:
            type: object
          spec:
            description: The sites, pools and links that services are planned on, with their prices.
            properties:
              sites:
                description: Cloud regions, edge locations and access points.
                items:
                  properties:
                    name:
                      description: Unique in the topology.
                      maxLength: 63
                      pattern: ^[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$
                      type: string
                    labels:
                      additionalProperties:
                        maxLength: 63
                        pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                        type: string
                      description: For the groups of ServiceDAGs to select it by.
                      maxProperties: 16
                      type: object
                    cluster:
                      maxLength: 48
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      type: string
                      description: The member of a Karmada hub that holds the site.
                    nodeSelector:
                      additionalProperties:
                        maxLength: 63
                        pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                        type: string
                      maxProperties: 16
                      type: object
                      description: 'Labels of the site''s Nodes. Default: topology.kubernetes.io/zone
                        equals the name, or with

                        `cluster`, every Node there.'
                    pools:
                      description: Where functions can run. With none, the site only forwards streams
                        or hosts endpoints.
                      items:
                        allOf:
                        - allOf:
                          - not:
                              required:
                              - block
                              - capacity
                          - not:
                              required:
                              - block
                              - prices
                        properties:
                          name:
                            description: Unique at its site.
                            maxLength: 63
                            pattern: ^[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$
                            type: string
                          nodeSelector:
                            additionalProperties:
                              maxLength: 63
                              pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                              type: string
                            description: Labels of the pool's Nodes, on top of the site's.
                            maxProperties: 16
                            type: object
                          tolerations:
                            description: Given to every pod that is placed here.
                            items:
                              properties:
                                key:
                                  maxLength: 317
                                  type: string
                                  description: The taint's key. Left out, with operator Exists, it matches
                                    every taint.
                                operator:
                                  enum:
                                  - Equal
                                  - Exists
                                  type: string
                                  description: How the value is matched. Kubernetes assumes Equal.
                                value:
                                  maxLength: 63
                                  pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                                  type: string
                                  description: The taint's value, for operator Equal.
                                effect:
                                  enum:
                                  - NoSchedule
                                  - PreferNoSchedule
                                  - NoExecute
                                  type: string
                                  description: The taint's effect. Left out, it matches all.
                                tolerationSeconds:
                                  maximum: 2147483648
                                  minimum: 0
                                  type: integer
                                  description: How long a pod stays after a NoExecute taint appears.
                              type: object
                            maxItems: 16
                            type: array
                          capacity:
                            additionalProperties:
                              maxLength: 40
                              maximum: 1.0e+18
                              minimum: 0
                              pattern: ^\+?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2}|[KMGTPE]i|[numkMGTPE])?$
                              x-kubernetes-preserve-unknown-fields: true
                            maxProperties: 32
                            type: object
                            description: What idago may use. Left out, with no block, it is read from
                              the pool's Nodes.
                          prices:
                            additionalProperties:
                              maxLength: 40
                              maximum: 1000000000000.0
                              minimum: 0
                              pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?$
                              x-kubernetes-preserve-unknown-fields: true
                            maxProperties: 32
                            type: object
                            description: Hourly, per core, per GiB of memory or ephemeral-storage, or
                              per unit. Default 0.
                          block:
                            properties:
                              size:
                                additionalProperties:
                                  maxLength: 40
                                  maximum: 1.0e+18
                                  minimum: 0
                                  pattern: ^\+?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2}|[KMGTPE]i|[numkMGTPE])?$
                                  x-kubernetes-preserve-unknown-fields: true
                                description: The resources of one block, such as a VM.
                                maxProperties: 32
                                minProperties: 1
                                type: object
                              price:
                                description: The hourly price of one block.
                                maxLength: 40
                                maximum: 1000000000000.0
                                minimum: 0
                                pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?$
                                x-kubernetes-preserve-unknown-fields: true
                              max:
                                description: The most blocks that can be had.
                                maxLength: 11
                                maximum: 1000000
                                minimum: 0
                                pattern: ^-?[0-9]{1,10}$
                                x-kubernetes-int-or-string: true
                            required:
                            - size
                            - price
                            - max
                            type: object
                            description: Pay by the block, in place of capacity and prices.
                          burstReserve:
                            default: 1
                            description: The share of a burst that is held in reserve.
                            maxLength: 40
                            maximum: 1
                            minimum: 0
                            pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?$
                            x-kubernetes-preserve-unknown-fields: true
                          latencyFactor:
                            default: 1
                            description: Multiplies the latency of a function that runs here.
                            maxLength: 40
                            maximum: 1000
                            minimum: 0
                            pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?$
                            x-kubernetes-preserve-unknown-fields: true
                          grows:
                            default: false
                            description: An autoscaler adds Nodes up to its capacity, so pods need not
                              fit the present ones.
                            type: boolean
                          guideScheduler:
                            default: true
                            description: Start pods in turns and draw them together, where the plan counts
                              on a tight packing.
                            type: boolean
                        required:
                        - name
                        type: object
                      maxItems: 16
                      type: array
                      x-kubernetes-list-map-keys:
                      - name
                      x-kubernetes-list-type: map
                  required:
                  - name
                  type: object
                maxItems: 2000
                minItems: 1
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              links:
                description: Each direction has its own load, capacity and bill.
                items:
                  allOf:
                  - not:
                      required:
                      - block
                      - price
                  properties:
                    from:
                      description: The site at one end.
                      maxLength: 63
                      pattern: ^[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$
                      type: string
                    to:
                      description: The site at the other end.
                      maxLength: 63
                      pattern: ^[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$
                      type: string
                    latency:
                      default: 0ms
                      description: The one-way delay, such as 20ms.
                      maxLength: 40
                      pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+) ?(us|ms|s)$
                      type: string
                    bandwidth:
                      maxLength: 40
                      pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+) ?(([kKMGT])(bps|bit/s|bit|b/s)?|bps|bit/s|b/s)$
                      type: string
                      description: The capacity of each direction, such as 5Gbps.
                    price:
                      maxLength: 40
                      maximum: 1000000000000.0
                      minimum: 0
                      pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?$
                      x-kubernetes-preserve-unknown-fields: true
                      description: Hourly, per Mbit/s. Default 0.
                    block:
                      properties:
                        size:
                          description: The bandwidth of one block.
                          maxLength: 40
                          pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+) ?(([kKMGT])(bps|bit/s|bit|b/s)?|bps|bit/s|b/s)$
                          type: string
                        price:
                          description: The hourly price of one block.
                          maxLength: 40
                          maximum: 1000000000000.0
                          minimum: 0
                          pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?$
                          x-kubernetes-preserve-unknown-fields: true
                        max:
                          description: The most blocks that can be had in each direction.
                          maxLength: 11
                          maximum: 1000000
                          minimum: 0
                          pattern: ^-?[0-9]{1,10}$
                          x-kubernetes-int-or-string: true
                      required:
                      - size
                      - price
                      - max
                      type: object
                      description: Pay by the block, in place of bandwidth and price.
                    burstReserve:
                      default: 1
                      description: The share of a burst that is held in reserve.
                      maxLength: 40
                      maximum: 1
                      minimum: 0
                      pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?$
                      x-kubernetes-preserve-unknown-fields: true
                    oneWay:
                      default: false
                      description: Carries nothing back from `to` to `from`.
                      type: boolean
                  required:
                  - from
                  - to
                  type: object
                  x-kubernetes-validations:
                  - message: a link must join two different sites
                    rule: self.from != self.to
                  - message: give a link either a bandwidth or a block
                    rule: has(self.block) != has(self.bandwidth)
                maxItems: 10000
                type: array
                x-kubernetes-list-map-keys:
                - from
                - to
                x-kubernetes-list-type: map
              routing:
                default: Steered
                description: 'ShortestPath: packets go by least latency. Steered: a controller enforces
                  idago''s routes.'
                enum:
                - Steered
                - ShortestPath
                type: string
              multicast:
                default: false
                description: The network itself carries a stream once over each link, however many pods
                  read it.
                type: boolean
              crossCluster:
                properties:
                  via:
                    description: MultiClusterService needs joined pod networks. LoadBalancer exposes the
                      streams' ports.
                    enum:
                    - MultiClusterService
                    - LoadBalancer
                    type: string
                  annotations:
                    additionalProperties:
                      maxLength: 317
                      type: string
                    description: For each LoadBalancer Service, such as the one that makes it internal.
                    maxProperties: 32
                    type: object
                  loadBalancerClass:
                    maxLength: 317
                    type: string
                    description: For each LoadBalancer Service.
                  sourceRanges:
                    description: 'The CIDRs that may connect to a LoadBalancer Service. Default: any.'
                    items:
                      maxLength: 317
                      type: string
                    maxItems: 64
                    type: array
                required:
                - via
                type: object
                description: How a stream reaches a reader in another cluster. Left out, none does.
              replanning:
                properties:
                  savingThreshold:
                    default: 0.05
                    description: A running service moves only for a saving above this share of its cost.
                    maxLength: 40
                    maximum: 1
                    minimum: 0
                    pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?$
                    x-kubernetes-preserve-unknown-fields: true
                  nodeGracePeriod:
                    default: 60s
                    description: How long a pool may miss Nodes before it is planned around.
                    maxLength: 40
                    pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+) ?(ms|s|m|h)$
                    type: string
                  unschedulableTimeout:
                    default: 2m
                    description: How long pods may stay unschedulable before their instance goes elsewhere.
                    maxLength: 40
                    pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+) ?(ms|s|m|h)$
                    type: string
                  provisioningTimeout:
                    default: 10m
                    description: The same in a block pool, where the cluster autoscaler may be adding
                      Nodes.
                    maxLength: 40
                    pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+) ?(ms|s|m|h)$
                    type: string
                  retryAfter:
                    default: 30m
                    description: How long a function then stays away from the pool that could not schedule
                      it.
                    maxLength: 40
                    pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+) ?(ms|s|m|h)$
                    type: string
                  failBackAfter:
                    default: 30s
                    description: How long a first choice that failed must be ready again before its standby
                      is left.
                    maxLength: 40
                    pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+) ?(ms|s|m|h)$
                    type: string
                type: object
                default: {}
                description: When running instances move.
              namespaces:
                items:
                  properties:
                    name:
                      description: A namespace, or * for every namespace that is not listed.
                      maxLength: 63
                      pattern: ^(\*|[a-z0-9]([-a-z0-9]*[a-z0-9])?)$
                      type: string
                    maxPriority:
                      maxLength: 11
                      maximum: 1000000000
                      minimum: -1000000000
                      pattern: ^-?[0-9]{1,10}$
                      x-kubernetes-int-or-string: true
                      description: 'The highest priority that its ServiceDAGs may claim. Default: any.'
                  required:
                  - name
                  type: object
                maxItems: 1000
                type: array
                description: 'Who may use the topology. Default: every namespace, at any priority.'
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
            required:
            - sites
            type: object
          status:
            description: What the admitted services take of the topology.
            properties:
              cost:
                description: The hourly cost of all admitted services, with their relays.
                minimum: 0
                type: number
              lowerBound:
                description: 'Proven: no plan for the admitted services costs less.'
                minimum: 0
                type: number
              gap:
                minimum: 0
                type: number
                description: How far the cost is above the bound, as a share of the bound.
              computeCost:
                description: The part for the functions' pools.
                minimum: 0
                type: number
              networkCost:
                description: The part for links.
                minimum: 0
                type: number
              relayCost:
                description: The part for relays' pods.
                minimum: 0
                type: number
              pools:
                description: The pools in use.
                items:
                  properties:
                    site:
                      description: The site.
                      maxLength: 317
                      type: string
                    pool:
                      description: The pool.
                      maxLength: 317
                      type: string
                    load:
                      additionalProperties:
                        minimum: 0
                        type: number
                      description: What is reserved, with memory in GiB.
                      maxProperties: 256
                      type: object
                    fullness:
                      description: Load over capacity, of the fullest resource.
                      minimum: 0
                      type: number
                    blocks:
                      minimum: 0
                      type: integer
                      description: The blocks allocated.
                    cost:
                      description: The hourly cost.
                      minimum: 0
                      type: number
                  required:
                  - site
                  - pool
                  - load
                  - fullness
                  - cost
                  type: object
                maxItems: 32000
                type: array
              links:
                description: The link directions in use.
                items:
                  properties:
                    from:
                      description: The site where this direction begins.
                      maxLength: 317
                      type: string
                    to:
                      description: The site where it ends.
                      maxLength: 317
                      type: string
                    load:
                      description: In Mbit/s, with the burst reserve.
                      minimum: 0
                      type: number
                    fullness:
                      description: Load over capacity.
                      minimum: 0
                      type: number
                    blocks:
                      minimum: 0
                      type: integer
                      description: The blocks allocated.
                    cost:
                      description: The hourly cost.
                      minimum: 0
                      type: number
                  required:
                  - from
                  - to
                  - load
                  - fullness
                  - cost
                  type: object
                maxItems: 20000
                type: array
              extraBlocks:
                description: Pools whose max is too low for pods that are left running as they are.
                items:
                  properties:
                    site:
                      description: The site.
                      maxLength: 317
                      type: string
                    pool:
                      description: The pool.
                      maxLength: 317
                      type: string
                    blocks:
                      description: How many more blocks its pods fill than are allocated.
                      minimum: 0
                      type: integer
                    cost:
                      description: Their hourly cost, which the plan's cost leaves out.
                      minimum: 0
                      type: number
                    overflows:
                      description: Whether that is more blocks than the pool's max.
                      type: boolean
                  required:
                  - site
                  - pool
                  - blocks
                  - cost
                  - overflows
                  type: object
                maxItems: 32000
                type: array
              unsteered:
                properties:
                  cost:
                    description: The hourly cost.
                    minimum: 0
                    type: number
                  brokenLimits:
                    description: How many latency limits and capacities would be exceeded.
                    minimum: 0
                    type: integer
                  examples:
                    description: The first of them.
                    items:
                      maxLength: 32768
                      type: string
                    maxItems: 50
                    type: array
                required:
                - cost
                - brokenLimits
                type: object
                description: 'Under routing: Steered, what the plan comes to if packets take the shortest
                  paths.'
              formatVersion:
                description: The format of this status.
                minimum: 0
                type: integer
              observedGeneration:
                minimum: 0
                type: integer
                description: The generation that was last planned.
              conditions:
                description: Planned, NodesMatched and PodsPacked, and AsMeasured where it applies.
                items:
                  properties:
                    type:
                      description: What the condition is about.
                      maxLength: 317
                      type: string
                    status:
                      description: Whether it holds.
                      enum:
                      - 'True'
                      - 'False'
                      - Unknown
                      type: string
                    reason:
                      description: The cause, in one word.
                      maxLength: 317
                      type: string
                    message:
                      description: The cause and the cure, for people.
                      maxLength: 32768
                      type: string
                    observedGeneration:
                      minimum: 0
                      type: integer
                      description: The generation that it describes.
                    lastTransitionTime:
                      format: date-time
                      maxLength: 40
                      type: string
                      description: When the status last changed.
                  required:
                  - type
                  - status
                  - reason
                  type: object
                maxItems: 8
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              admitted:
                description: ServiceDAGs whose current spec is admitted.
                minimum: 0
                type: integer
              waiting:
                description: ServiceDAGs whose current spec is invalid or does not fit.
                minimum: 0
                type: integer
              nodes:
                description: The Nodes of each pool that has any.
                items:
                  properties:
                    site:
                      description: The site.
                      maxLength: 317
                      type: string
                    pool:
                      description: The pool.
                      maxLength: 317
                      type: string
                    nodes:
                      description: Its usable Nodes, counting those missed for less than the grace period.
                      minimum: 0
                      type: integer
                    allocatable:
                      additionalProperties:
                        minimum: 0
                        type: number
                      description: Their total, with memory in GiB, unless it is paid by the block.
                      maxProperties: 256
                      type: object
                    sizes:
                      description: Their distinct largest sizes.
                      items:
                        additionalProperties:
                          minimum: 0
                          type: number
                        maxProperties: 256
                        type: object
                      maxItems: 5000
                      type: array
                    missingSince:
                      format: date-time
                      maxLength: 40
                      type: string
                      description: Since when the pool has had fewer Nodes than this.
                  required:
                  - site
                  - pool
                  - nodes
                  type: object
                maxItems: 32000
                type: array
              inputsDigest:
                maxLength: 317
                type: string
                description: A hash of all that the plan was made from. While it holds, nothing is solved.
              measured:
                properties:
                  at:
                    format: date-time
                    maxLength: 40
                    type: string
                    description: The end of the window that was last measured.
                  figures:
                    description: Each declared figure beside the measured one.
                    items:
                      properties:
                        function:
                          maxLength: 317
                          type: string
                          description: The function that it belongs to.
                        from:
                          maxLength: 317
                          type: string
                          description: Or one end of the stream or link.
                        to:
                          maxLength: 317
                          type: string
                          description: The other end.
                        field:
                          description: demand.RESOURCE, burstiness, bandwidth, request or latency.
                          maxLength: 317
                          type: string
                        declared:
                          description: In cores, GiB, units, Mbit/s or ms. With no demand, one pod's request.
                          minimum: 0
                          type: number
                        measured:
                          minimum: 0
                          type: number
                          description: Left out if the data do not bear it.
                        coverage:
                          description: The share of the window that has data.
                          minimum: 0
                          type: number
                        note:
                          maxLength: 32768
                          type: string
                          description: Where the figure comes from, or why there is none.
                        planned:
                          minimum: 0
                          type: number
                          description: 'With followMeasurements: what is planned with in place of the
                            declared figure.'
                      required:
                      - field
                      - declared
                      type: object
                    maxItems: 1000
                    type: array
                  followedAt:
                    format: date-time
                    maxLength: 40
                    type: string
                    description: When a planned figure last changed.
                type: object
                description: The latencies of the links that the operator's Prometheus has round trips
                  for.
            type: object
