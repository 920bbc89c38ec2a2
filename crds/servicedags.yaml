# Generated from the code by `make generate`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: servicedags.idago.io
  annotations:
    helm.sh/resource-policy: keep
spec:
  group: idago.io
  scope: Namespaced
  names:
    kind: ServiceDAG
    plural: servicedags
    singular: servicedag
    shortNames:
    - sdag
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
    - name: Ready
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].status
    - name: Cost
      type: number
      jsonPath: .status.cost
    - name: Latency
      type: string
      jsonPath: .status.latency
    - name: Sites
      type: string
      jsonPath: .status.sites
    - name: Members
      type: string
      jsonPath: .status.members
    - name: Phase
      type: string
      jsonPath: .status.replacements[0].phase
      priority: 1
    - name: Topology
      type: string
      jsonPath: .spec.topology
      priority: 1
    - name: Message
      type: string
      jsonPath: .status.conditions[?(@.type=="Planned")].message
      priority: 1
    - name: Age
      type: date
      jsonPath: .metadata.creationTimestamp
    schema:
      openAPIV3Schema:
        type: object
        description: 'A streaming service: its functions, the streams between them, and their latency
          limits.'
        required:
        - spec
        properties:
          apiVersion:
            type: string
            description: Always idago.io/v1alpha1.
          kind:
            type: string
            description: Always ServiceDAG.
          metadata:
            type: object
          spec:
            description: 'A streaming service: its functions, the streams between them, and their latency
              limits.'
            properties:
              topology:
                default: default
                description: The ClusterTopology to plan on.
                maxLength: 253
                pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                type: string
              priority:
                default: 0
                description: Higher is admitted first, and may displace lower.
                maxLength: 11
                maximum: 1000000000
                minimum: -1000000000
                pattern: ^-?[0-9]{1,10}$
                x-kubernetes-int-or-string: true
              mode:
                default: Apply
                description: Recommend writes the plan to the status, and creates, reserves and displaces
                  nothing.
                enum:
                - Apply
                - Recommend
                type: string
              delivery:
                default: Shared
                description: Unicast gives every consuming instance its own copy from the producer, with
                  no relays.
                enum:
                - Shared
                - Unicast
                type: string
              survive:
                type: string
                description: Site keeps standbys, so that the loss of any one site's pools stops no destination.
                enum:
                - Site
              relay:
                properties:
                  template:
                    description: A pod that pulls the stream from $(IDAGO_INPUT) and serves it on its
                      first port.
                    properties:
                      metadata:
                        description: The pods' labels and annotations.
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                      spec:
                        description: A PodSpec.
                        properties:
                          containers:
                            description: The pod's containers.
                            items:
                              description: A Container.
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                            maxItems: 100
                            minItems: 1
                            type: array
                          nodeName:
                            description: Refused.
                            maxLength: 253
                            type: string
                        required:
                        - containers
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        x-kubernetes-validations:
                        - message: nodeName would bypass the plan and the scheduler; remove it, and use
                            site or pools
                          rule: '!has(self.nodeName)'
                    required:
                    - spec
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                  latency:
                    default: 0ms
                    description: The delay that it adds to the stream.
                    maxLength: 40
                    pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+) ?(us|ms|s)$
                    type: string
                required:
                - template
                type: object
                description: A pod that serves one copy of a stream to many readers. It runs where that
                  pays.
              followMeasurements:
                properties:
                  minFactor:
                    description: No figure is planned below this multiple of the declared one.
                    maxLength: 40
                    maximum: 1
                    minimum: 0
                    pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?$
                    x-kubernetes-preserve-unknown-fields: true
                  maxFactor:
                    description: Nor above this multiple.
                    maxLength: 40
                    maximum: 1000
                    minimum: 1
                    pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?$
                    x-kubernetes-preserve-unknown-fields: true
                  tolerance:
                    default: 0.25
                    description: A figure is followed once it is further than this share from the planned
                      one.
                    maxLength: 40
                    maximum: 1
                    minimum: 0
                    pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?$
                    x-kubernetes-preserve-unknown-fields: true
                  cooldown:
                    default: 24h
                    description: The least time between two changes of the planned figures.
                    maxLength: 40
                    pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+) ?(ms|s|m|h)$
                    type: string
                required:
                - minFactor
                - maxFactor
                type: object
                description: Plan with the CPU and the rates that the operator measures, within these
                  bounds.
              groups:
                description: Sets of members, such as shops or cameras, for functions with forEach.
                items:
                  properties:
                    name:
                      description: Unique in the service.
                      maxLength: 63
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      type: string
                    siteLabels:
                      additionalProperties:
                        maxLength: 63
                        pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                        type: string
                      maxProperties: 16
                      minProperties: 1
                      type: object
                      description: A member for each site that has these labels, named after it.
                    members:
                      items:
                        properties:
                          name:
                            description: Unique in its group.
                            maxLength: 63
                            pattern: ^[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$
                            type: string
                          site:
                            description: Where it is.
                            maxLength: 63
                            pattern: ^[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$
                            type: string
                          address:
                            maxLength: 266
                            pattern: ^((tcp|udp|sctp)://)?([A-Za-z0-9]([-A-Za-z0-9.]*[A-Za-z0-9])?|\[[0-9A-Fa-f:.]+\]):[0-9]{1,5}$
                            type: string
                            description: Where a source with no pod is reached for this member.
                        required:
                        - name
                        - site
                        type: object
                      maxItems: 5000
                      type: array
                      description: The members, one by one.
                      x-kubernetes-list-map-keys:
                      - name
                      x-kubernetes-list-type: map
                  required:
                  - name
                  type: object
                  x-kubernetes-validations:
                  - message: give a group either siteLabels or members
                    rule: has(self.siteLabels) != has(self.members)
                maxItems: 16
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              functions:
                description: The sources, processing steps and destinations.
                items:
                  allOf:
                  - anyOf:
                    - required:
                      - site
                    - required:
                      - forEach
                    - required:
                      - template
                    - required:
                      - workloadRef
                    - properties:
                        demand:
                          minProperties: 1
                      required:
                      - demand
                  properties:
                    name:
                      description: Unique in the service.
                      maxLength: 63
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      type: string
                    site:
                      maxLength: 63
                      pattern: ^[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$
                      type: string
                      description: Pins it. Without forEach, required on destinations, and on sources
                        with no pod or demand.
                    forEach:
                      maxLength: 63
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      type: string
                      description: A group. It then stands for one function a member; a source or destination
                        is at its site.
                    atMember:
                      default: false
                      description: Pins each member's function at that member's site.
                      type: boolean
                    membersPerPod:
                      maximum: 5000
                      minimum: 1
                      type: integer
                      description: The members that are placed in one pool share pods, so many to each.
                    feed:
                      maxLength: 63
                      pattern: ^[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$
                      type: string
                      description: Sources of one namespace with the same feed and site carry the same
                        information.
                    address:
                      maxLength: 266
                      pattern: ^((tcp|udp|sctp)://)?([A-Za-z0-9]([-A-Za-z0-9.]*[A-Za-z0-9])?|\[[0-9A-Fa-f:.]+\]):[0-9]{1,5}$
                      type: string
                      description: The host:port where a source with no pod is reached, or udp://host:port.
                    demand:
                      additionalProperties:
                        maxLength: 40
                        maximum: 1.0e+18
                        minimum: 0
                        pattern: ^\+?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2}|[KMGTPE]i|[numkMGTPE])?$
                        x-kubernetes-preserve-unknown-fields: true
                      maxProperties: 32
                      type: object
                      description: 'What one instance needs at the average rate. Default: one pod''s requests.'
                    burstiness:
                      default: 1
                      description: Peak demand over average demand.
                      maxLength: 40
                      maximum: 1000
                      minimum: 1
                      pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?$
                      x-kubernetes-preserve-unknown-fields: true
                    latency:
                      default: 0ms
                      description: The time from its last input to its output.
                      maxLength: 40
                      pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+) ?(us|ms|s)$
                      type: string
                    sites:
                      items:
                        maxLength: 63
                        pattern: ^[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$
                        type: string
                      maxItems: 2000
                      minItems: 1
                      type: array
                      description: The only sites where it may run.
                    pools:
                      items:
                        maxLength: 63
                        pattern: ^[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$
                        type: string
                      maxItems: 64
                      minItems: 1
                      type: array
                      description: The only pools, by name, where it may run.
                    singleton:
                      default: false
                      description: One instance only, never two at once, as for a function that keeps
                        state.
                      type: boolean
                    template:
                      description: The pod to run. With no template or workloadRef, it is planned and
                        not deployed.
                      properties:
                        metadata:
                          description: The pods' labels and annotations.
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                        spec:
                          description: A PodSpec.
                          properties:
                            containers:
                              description: The pod's containers.
                              items:
                                description: A Container.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                              maxItems: 100
                              minItems: 1
                              type: array
                            nodeName:
                              description: Refused.
                              maxLength: 253
                              type: string
                          required:
                          - containers
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          x-kubernetes-validations:
                          - message: nodeName would bypass the plan and the scheduler; remove it, and
                              use site or pools
                            rule: '!has(self.nodeName)'
                      required:
                      - spec
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                    workloadRef:
                      properties:
                        kind:
                          description: The workload's kind.
                          enum:
                          - Deployment
                          - StatefulSet
                          type: string
                        name:
                          description: Its name, in the ServiceDAG's namespace.
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                          type: string
                      required:
                      - kind
                      - name
                      type: object
                      description: Steer an existing workload, as the only instance, in place of a template.
                    autoscaling:
                      allOf:
                      - not:
                          required:
                          - metrics
                          - triggers
                      properties:
                        metrics:
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          maxItems: 16
                          type: array
                          description: 'The HorizontalPodAutoscaler''s metrics. Default: 80% CPU.'
                        behavior:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          description: The HorizontalPodAutoscaler's behavior.
                        triggers:
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          maxItems: 16
                          minItems: 1
                          type: array
                          description: KEDA's triggers. With them each instance gets a ScaledObject in
                            place of an HPA.
                      type: object
                      description: Give each instance an autoscaler, from the average rate to the full
                        burst.
                  required:
                  - name
                  type: object
                  x-kubernetes-validations:
                  - message: give only one of template, workloadRef and address
                    rule: '[has(self.template), has(self.workloadRef), has(self.address)].filter(given,
                      given).size() <= 1'
                  - message: autoscaling needs a template or a workloadRef to scale
                    rule: '!has(self.autoscaling) || has(self.template) || has(self.workloadRef)'
                maxItems: 256
                minItems: 1
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              streams:
                description: At most one joins any two functions, and they form no cycle.
                items:
                  properties:
                    from:
                      description: The function that produces it.
                      maxLength: 63
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      type: string
                    to:
                      description: The function that consumes it.
                      maxLength: 63
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      type: string
                    bandwidth:
                      description: Its average rate, such as 80Mbps.
                      maxLength: 40
                      pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+) ?(([kKMGT])(bps|bit/s|bit|b/s)?|bps|bit/s|b/s)$
                      type: string
                    burstiness:
                      default: 1
                      description: Peak rate over average rate.
                      maxLength: 40
                      maximum: 1000
                      minimum: 1
                      pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?$
                      x-kubernetes-preserve-unknown-fields: true
                    carries:
                      maxLength: 63
                      pattern: ^[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$
                      type: string
                      description: A function's outputs with the same value, or with none, are the same
                        information.
                    maxLatency:
                      maxLength: 40
                      pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+) ?(us|ms|s)$
                      type: string
                      description: The limit on its arrival, counted from the sources.
                    maxTransit:
                      maxLength: 40
                      pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+) ?(us|ms|s)$
                      type: string
                      description: The limit on its own time on links and in relays, or on a call's round
                        trip.
                    request:
                      maxLength: 40
                      pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+) ?(([kKMGT])(bps|bit/s|bit|b/s)?|bps|bit/s|b/s)$
                      type: string
                      description: 'Makes it a call: the consumer sends requests at this rate, and waits
                        for the round trip.'
                    background:
                      default: false
                      description: It takes bandwidth, but its consumer does not wait for it, as with
                        models or assets.
                      type: boolean
                    env:
                      maxLength: 253
                      pattern: ^[A-Za-z_][A-Za-z0-9_.-]*$
                      type: string
                      description: A variable of the consumer's template that gets the address, in place
                        of its own value.
                    envFormat:
                      maxLength: 1024
                      type: string
                      description: 'Its form, with {host}, {port} and {port:NAME}. Default: {host}:{port}.'
                    port:
                      maxLength: 63
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      type: string
                      description: 'The name of the producer''s container port that serves it. Default:
                        the first.'
                    ports:
                      description: More of the producer's ports that the consumer needs, by name. Then
                        it passes no relay.
                      items:
                        maxLength: 63
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                        type: string
                      maxItems: 15
                      type: array
                    relay:
                      properties:
                        template:
                          description: A pod that pulls the stream from $(IDAGO_INPUT) and serves it on
                            its first port.
                          properties:
                            metadata:
                              description: The pods' labels and annotations.
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                            spec:
                              description: A PodSpec.
                              properties:
                                containers:
                                  description: The pod's containers.
                                  items:
                                    description: A Container.
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                                  maxItems: 100
                                  minItems: 1
                                  type: array
                                nodeName:
                                  description: Refused.
                                  maxLength: 253
                                  type: string
                              required:
                              - containers
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                              x-kubernetes-validations:
                              - message: nodeName would bypass the plan and the scheduler; remove it,
                                  and use site or pools
                                rule: '!has(self.nodeName)'
                          required:
                          - spec
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                        latency:
                          default: 0ms
                          description: The delay that it adds to the stream.
                          maxLength: 40
                          pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+) ?(us|ms|s)$
                          type: string
                      required:
                      - template
                      type: object
                      description: The relay for this stream, in place of the service's.
                  required:
                  - from
                  - to
                  - bandwidth
                  type: object
                  x-kubernetes-validations:
                  - message: a stream must join two different functions
                    rule: self.from != self.to
                maxItems: 1000
                type: array
                x-kubernetes-list-map-keys:
                - from
                - to
                x-kubernetes-list-type: map
            required:
            - functions
            type: object
          status:
            description: The plan for the service, and how far the cluster has come with it.
            properties:
              cost:
                minimum: 0
                type: number
                description: The hourly cost. A bill that services share is divided by load.
              computeCost:
                minimum: 0
                type: number
                description: The part for the functions' pools.
              networkCost:
                minimum: 0
                type: number
                description: The part for links.
              relayCost:
                minimum: 0
                type: number
                description: The part for relays' pods.
              instances:
                description: Each function in each pool where it runs, sources and destinations too.
                items:
                  properties:
                    function:
                      description: The function.
                      maxLength: 317
                      type: string
                    member:
                      maxLength: 317
                      type: string
                      description: Its member, if it is in a group.
                    sharedPod:
                      minimum: 0
                      type: integer
                      description: 'With membersPerPod: which pod in the pool serves it. The pod''s first
                        member has its load.'
                    site:
                      description: Where it runs.
                      maxLength: 317
                      type: string
                    pool:
                      maxLength: 317
                      type: string
                      description: Its pool. An endpoint with no pod and no demand has none.
                    replicas:
                      minimum: 0
                      type: integer
                      description: Its planned pods, if it has a pod.
                    minReplicas:
                      minimum: 0
                      type: integer
                      description: The pods for the average rate.
                    maxReplicas:
                      minimum: 0
                      type: integer
                      description: The pods for the full burst.
                    load:
                      additionalProperties:
                        minimum: 0
                        type: number
                      description: What it reserves in its pool, with memory in GiB.
                      maxProperties: 256
                      type: object
                    inputs:
                      description: Where each of its inputs comes from.
                      items:
                        properties:
                          from:
                            description: The function that produces the stream.
                            maxLength: 317
                            type: string
                          member:
                            maxLength: 317
                            type: string
                            description: Its member, if it is in a group.
                          site:
                            description: The site of the instance that it comes from.
                            maxLength: 317
                            type: string
                          pool:
                            maxLength: 317
                            type: string
                            description: That instance's pool.
                          path:
                            description: 'The route: every site that the stream passes, both ends included.'
                            items:
                              maxLength: 317
                              type: string
                            maxItems: 2000
                            type: array
                          bandwidth:
                            description: The stream's average rate in Mbit/s.
                            minimum: 0
                            type: number
                          burstiness:
                            description: Its peak rate over its average.
                            minimum: 0
                            type: number
                          relay:
                            maxLength: 317
                            type: string
                            description: The relay that the consumer reads from, if not from the producer.
                          address:
                            maxLength: 317
                            type: string
                            description: The stable host:port where the consumer finds the stream.
                          standby:
                            properties:
                              site:
                                description: The site of the instance that it comes from.
                                maxLength: 317
                                type: string
                              pool:
                                maxLength: 317
                                type: string
                                description: That instance's pool.
                              path:
                                description: The route, which holds its bandwidth and is not billed by
                                  use.
                                items:
                                  maxLength: 317
                                  type: string
                                maxItems: 2000
                                type: array
                              relay:
                                maxLength: 317
                                type: string
                                description: The relay that the consumer would read from.
                            required:
                            - site
                            - path
                            type: object
                            description: Where it comes from when this way no longer delivers.
                        required:
                        - from
                        - site
                        - path
                        type: object
                      maxItems: 100000
                      type: array
                  required:
                  - function
                  - site
                  type: object
                maxItems: 100000
                type: array
              latencies:
                description: One for each stream that goes to a destination or has a limit.
                items:
                  properties:
                    from:
                      description: The stream's producer.
                      maxLength: 317
                      type: string
                    to:
                      description: Its consumer.
                      maxLength: 317
                      type: string
                    member:
                      maxLength: 317
                      type: string
                      description: In a group, the member for which it is latest.
                    latencyMs:
                      description: Its latest planned arrival, counted from the sources.
                      minimum: 0
                      type: number
                    limitMs:
                      minimum: 0
                      type: number
                      description: Its maxLatency.
                    transitMs:
                      minimum: 0
                      type: number
                      description: Its own longest time on links and in relays, if that has a limit.
                    transitLimitMs:
                      minimum: 0
                      type: number
                      description: Its maxTransit.
                    unsteeredMs:
                      minimum: 0
                      type: number
                      description: The latency if nothing enforces the planned routes, where that differs.
                  required:
                  - from
                  - to
                  - latencyMs
                  type: object
                maxItems: 1000
                type: array
              relays:
                description: The relays that its streams pass.
                items:
                  properties:
                    name:
                      description: The name of its Deployment and Service.
                      maxLength: 317
                      type: string
                    site:
                      description: Where it runs.
                      maxLength: 317
                      type: string
                    pool:
                      description: Its pool.
                      maxLength: 317
                      type: string
                    load:
                      additionalProperties:
                        minimum: 0
                        type: number
                      description: What it reserves in its pool, with memory in GiB.
                      maxProperties: 256
                      type: object
                    service:
                      description: The ServiceDAG that gives its template. Others in the namespace may
                        share it.
                      maxLength: 317
                      type: string
                    to:
                      description: The consumer of that service's stream that it carries.
                      maxLength: 317
                      type: string
                    input:
                      properties:
                        from:
                          description: The function that produces the stream.
                          maxLength: 317
                          type: string
                        member:
                          maxLength: 317
                          type: string
                          description: Its member, if it is in a group.
                        site:
                          description: The site of the instance that it comes from.
                          maxLength: 317
                          type: string
                        pool:
                          maxLength: 317
                          type: string
                          description: That instance's pool.
                        path:
                          description: 'The route: every site that the stream passes, both ends included.'
                          items:
                            maxLength: 317
                            type: string
                          maxItems: 2000
                          type: array
                        bandwidth:
                          description: The stream's average rate in Mbit/s.
                          minimum: 0
                          type: number
                        burstiness:
                          description: Its peak rate over its average.
                          minimum: 0
                          type: number
                        relay:
                          maxLength: 317
                          type: string
                          description: The relay that the consumer reads from, if not from the producer.
                        address:
                          maxLength: 317
                          type: string
                          description: The stable host:port where the consumer finds the stream.
                        standby:
                          properties:
                            site:
                              description: The site of the instance that it comes from.
                              maxLength: 317
                              type: string
                            pool:
                              maxLength: 317
                              type: string
                              description: That instance's pool.
                            path:
                              description: The route, which holds its bandwidth and is not billed by use.
                              items:
                                maxLength: 317
                                type: string
                              maxItems: 2000
                              type: array
                            relay:
                              maxLength: 317
                              type: string
                              description: The relay that the consumer would read from.
                          required:
                          - site
                          - path
                          type: object
                          description: Where it comes from when this way no longer delivers.
                      required:
                      - from
                      - site
                      - path
                      type: object
                      description: Where it pulls the stream from.
                  required:
                  - name
                  - site
                  - pool
                  - load
                  - service
                  - to
                  - input
                  type: object
                maxItems: 100000
                type: array
              groups:
                description: Its groups, summed up.
                items:
                  properties:
                    name:
                      description: The group.
                      maxLength: 317
                      type: string
                    members:
                      description: How many members it has.
                      minimum: 0
                      type: integer
                    served:
                      description: How many of them the plan serves.
                      minimum: 0
                      type: integer
                  required:
                  - name
                  - members
                  - served
                  type: object
                maxItems: 16
                type: array
              unserved:
                description: The members that cannot be served.
                items:
                  properties:
                    site:
                      description: A site whose members the plan leaves out. What runs for them is left
                        as it is.
                      maxLength: 317
                      type: string
                    members:
                      description: Their names.
                      items:
                        maxLength: 317
                        type: string
                      maxItems: 5000
                      type: array
                    reason:
                      description: Why.
                      maxLength: 32768
                      type: string
                  required:
                  - site
                  - members
                  - reason
                  type: object
                maxItems: 2000
                type: array
              protection:
                properties:
                  obstacle:
                    maxLength: 32768
                    type: string
                    description: Why the plan has no standbys for now. A service that runs is kept running
                      without them.
                  singlePoints:
                    description: The functions that are pinned with a pod or a demand, for which nothing
                      can stand by.
                    items:
                      maxLength: 317
                      type: string
                    maxItems: 256
                    type: array
                type: object
                description: 'With survive: Site.'
              packed:
                maxLength: 1500000
                type: string
                description: 'In a status that would be too large: `instances` and `relays`, as JSON in
                  gzip in base64.'
              provisional:
                description: Found running, after an upgrade or a restore. The next plan moves nothing
                  for a saving.
                type: boolean
              formatVersion:
                description: The format of this status.
                minimum: 0
                type: integer
              observedGeneration:
                minimum: 0
                type: integer
                description: The generation that was last planned.
              conditions:
                description: Planned, Ready and Modelled, and others where they apply.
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
                maxItems: 16
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              sites:
                maxLength: 32768
                type: string
                description: The sites where it has pools, for kubectl get.
              latency:
                maxLength: 317
                type: string
                description: The latency that is nearest its limit, for kubectl get.
              appliedSpec:
                maxLength: 1500000
                type: string
                description: The spec that runs, as JSON. It keeps running when an edit cannot be met.
              frozen:
                description: No version of the spec can be planned, so the workloads are left as they
                  are.
                type: boolean
              displaced:
                description: A higher priority took its room, and it has not run since.
                type: boolean
              avoided:
                description: Pools that could not schedule a function's pods.
                items:
                  properties:
                    function:
                      description: The function whose pods stayed unschedulable, or relay.FUNCTION for
                        its relays.
                      maxLength: 317
                      type: string
                    site:
                      description: The site where they did.
                      maxLength: 317
                      type: string
                    pool:
                      description: The pool.
                      maxLength: 317
                      type: string
                    podDigest:
                      description: A hash of the pod spec. Another one may try the pool at once.
                      maxLength: 317
                      type: string
                    until:
                      description: When the pool is tried again.
                      format: date-time
                      maxLength: 40
                      type: string
                  required:
                  - function
                  - site
                  - pool
                  - until
                  type: object
                maxItems: 100000
                type: array
              replacements:
                description: The first workloads that are being started, changed or replaced.
                items:
                  properties:
                    function:
                      description: The function, with its member or shared pod.
                      maxLength: 317
                      type: string
                    phase:
                      description: Waiting, Stopping, Starting, Switching, Proving, Retiring or Reverting.
                      maxLength: 317
                      type: string
                    strategy:
                      description: Surge, OneAtATime or StopFirst.
                      maxLength: 317
                      type: string
                    new:
                      maxLength: 317
                      type: string
                      description: The planned workload, unless the function is being removed.
                    old:
                      description: The Deployments that it replaces.
                      items:
                        maxLength: 317
                        type: string
                      maxItems: 20
                      type: array
                    waitsFor:
                      maxLength: 32768
                      type: string
                      description: What keeps it in this phase.
                  required:
                  - function
                  - phase
                  - strategy
                  type: object
                maxItems: 20
                type: array
              lastMove:
                properties:
                  cause:
                    description: Why it moved.
                    enum:
                    - saving
                    - limit
                    - pool_lost
                    - unschedulable
                    - room
                    - edit
                    type: string
                  message:
                    description: What moved from where to where.
                    maxLength: 32768
                    type: string
                  at:
                    format: date-time
                    maxLength: 40
                    type: string
                    description: When the move was planned.
                required:
                - cause
                - message
                type: object
                description: The last plan that moved an instance.
              unprotectedSince:
                format: date-time
                maxLength: 40
                type: string
                description: 'With survive: Site, since when the service would not survive the loss of
                  a site.'
              recommendation:
                properties:
                  cost:
                    minimum: 0
                    type: number
                    description: The hourly cost. A bill that services share is divided by load.
                  computeCost:
                    minimum: 0
                    type: number
                    description: The part for the functions' pools.
                  networkCost:
                    minimum: 0
                    type: number
                    description: The part for links.
                  relayCost:
                    minimum: 0
                    type: number
                    description: The part for relays' pods.
                  instances:
                    description: Each function in each pool where it runs, sources and destinations too.
                    items:
                      properties:
                        function:
                          description: The function.
                          maxLength: 317
                          type: string
                        member:
                          maxLength: 317
                          type: string
                          description: Its member, if it is in a group.
                        sharedPod:
                          minimum: 0
                          type: integer
                          description: 'With membersPerPod: which pod in the pool serves it. The pod''s
                            first member has its load.'
                        site:
                          description: Where it runs.
                          maxLength: 317
                          type: string
                        pool:
                          maxLength: 317
                          type: string
                          description: Its pool. An endpoint with no pod and no demand has none.
                        replicas:
                          minimum: 0
                          type: integer
                          description: Its planned pods, if it has a pod.
                        minReplicas:
                          minimum: 0
                          type: integer
                          description: The pods for the average rate.
                        maxReplicas:
                          minimum: 0
                          type: integer
                          description: The pods for the full burst.
                        load:
                          additionalProperties:
                            minimum: 0
                            type: number
                          description: What it reserves in its pool, with memory in GiB.
                          maxProperties: 256
                          type: object
                        inputs:
                          description: Where each of its inputs comes from.
                          items:
                            properties:
                              from:
                                description: The function that produces the stream.
                                maxLength: 317
                                type: string
                              member:
                                maxLength: 317
                                type: string
                                description: Its member, if it is in a group.
                              site:
                                description: The site of the instance that it comes from.
                                maxLength: 317
                                type: string
                              pool:
                                maxLength: 317
                                type: string
                                description: That instance's pool.
                              path:
                                description: 'The route: every site that the stream passes, both ends
                                  included.'
                                items:
                                  maxLength: 317
                                  type: string
                                maxItems: 2000
                                type: array
                              bandwidth:
                                description: The stream's average rate in Mbit/s.
                                minimum: 0
                                type: number
                              burstiness:
                                description: Its peak rate over its average.
                                minimum: 0
                                type: number
                              relay:
                                maxLength: 317
                                type: string
                                description: The relay that the consumer reads from, if not from the producer.
                              address:
                                maxLength: 317
                                type: string
                                description: The stable host:port where the consumer finds the stream.
                              standby:
                                properties:
                                  site:
                                    description: The site of the instance that it comes from.
                                    maxLength: 317
                                    type: string
                                  pool:
                                    maxLength: 317
                                    type: string
                                    description: That instance's pool.
                                  path:
                                    description: The route, which holds its bandwidth and is not billed
                                      by use.
                                    items:
                                      maxLength: 317
                                      type: string
                                    maxItems: 2000
                                    type: array
                                  relay:
                                    maxLength: 317
                                    type: string
                                    description: The relay that the consumer would read from.
                                required:
                                - site
                                - path
                                type: object
                                description: Where it comes from when this way no longer delivers.
                            required:
                            - from
                            - site
                            - path
                            type: object
                          maxItems: 100000
                          type: array
                      required:
                      - function
                      - site
                      type: object
                    maxItems: 100000
                    type: array
                  latencies:
                    description: One for each stream that goes to a destination or has a limit.
                    items:
                      properties:
                        from:
                          description: The stream's producer.
                          maxLength: 317
                          type: string
                        to:
                          description: Its consumer.
                          maxLength: 317
                          type: string
                        member:
                          maxLength: 317
                          type: string
                          description: In a group, the member for which it is latest.
                        latencyMs:
                          description: Its latest planned arrival, counted from the sources.
                          minimum: 0
                          type: number
                        limitMs:
                          minimum: 0
                          type: number
                          description: Its maxLatency.
                        transitMs:
                          minimum: 0
                          type: number
                          description: Its own longest time on links and in relays, if that has a limit.
                        transitLimitMs:
                          minimum: 0
                          type: number
                          description: Its maxTransit.
                        unsteeredMs:
                          minimum: 0
                          type: number
                          description: The latency if nothing enforces the planned routes, where that
                            differs.
                      required:
                      - from
                      - to
                      - latencyMs
                      type: object
                    maxItems: 1000
                    type: array
                  relays:
                    description: The relays that its streams pass.
                    items:
                      properties:
                        name:
                          description: The name of its Deployment and Service.
                          maxLength: 317
                          type: string
                        site:
                          description: Where it runs.
                          maxLength: 317
                          type: string
                        pool:
                          description: Its pool.
                          maxLength: 317
                          type: string
                        load:
                          additionalProperties:
                            minimum: 0
                            type: number
                          description: What it reserves in its pool, with memory in GiB.
                          maxProperties: 256
                          type: object
                        service:
                          description: The ServiceDAG that gives its template. Others in the namespace
                            may share it.
                          maxLength: 317
                          type: string
                        to:
                          description: The consumer of that service's stream that it carries.
                          maxLength: 317
                          type: string
                        input:
                          properties:
                            from:
                              description: The function that produces the stream.
                              maxLength: 317
                              type: string
                            member:
                              maxLength: 317
                              type: string
                              description: Its member, if it is in a group.
                            site:
                              description: The site of the instance that it comes from.
                              maxLength: 317
                              type: string
                            pool:
                              maxLength: 317
                              type: string
                              description: That instance's pool.
                            path:
                              description: 'The route: every site that the stream passes, both ends included.'
                              items:
                                maxLength: 317
                                type: string
                              maxItems: 2000
                              type: array
                            bandwidth:
                              description: The stream's average rate in Mbit/s.
                              minimum: 0
                              type: number
                            burstiness:
                              description: Its peak rate over its average.
                              minimum: 0
                              type: number
                            relay:
                              maxLength: 317
                              type: string
                              description: The relay that the consumer reads from, if not from the producer.
                            address:
                              maxLength: 317
                              type: string
                              description: The stable host:port where the consumer finds the stream.
                            standby:
                              properties:
                                site:
                                  description: The site of the instance that it comes from.
                                  maxLength: 317
                                  type: string
                                pool:
                                  maxLength: 317
                                  type: string
                                  description: That instance's pool.
                                path:
                                  description: The route, which holds its bandwidth and is not billed
                                    by use.
                                  items:
                                    maxLength: 317
                                    type: string
                                  maxItems: 2000
                                  type: array
                                relay:
                                  maxLength: 317
                                  type: string
                                  description: The relay that the consumer would read from.
                              required:
                              - site
                              - path
                              type: object
                              description: Where it comes from when this way no longer delivers.
                          required:
                          - from
                          - site
                          - path
                          type: object
                          description: Where it pulls the stream from.
                      required:
                      - name
                      - site
                      - pool
                      - load
                      - service
                      - to
                      - input
                      type: object
                    maxItems: 100000
                    type: array
                  groups:
                    description: Its groups, summed up.
                    items:
                      properties:
                        name:
                          description: The group.
                          maxLength: 317
                          type: string
                        members:
                          description: How many members it has.
                          minimum: 0
                          type: integer
                        served:
                          description: How many of them the plan serves.
                          minimum: 0
                          type: integer
                      required:
                      - name
                      - members
                      - served
                      type: object
                    maxItems: 16
                    type: array
                  unserved:
                    description: The members that cannot be served.
                    items:
                      properties:
                        site:
                          description: A site whose members the plan leaves out. What runs for them is
                            left as it is.
                          maxLength: 317
                          type: string
                        members:
                          description: Their names.
                          items:
                            maxLength: 317
                            type: string
                          maxItems: 5000
                          type: array
                        reason:
                          description: Why.
                          maxLength: 32768
                          type: string
                      required:
                      - site
                      - members
                      - reason
                      type: object
                    maxItems: 2000
                    type: array
                  protection:
                    properties:
                      obstacle:
                        maxLength: 32768
                        type: string
                        description: Why the plan has no standbys for now. A service that runs is kept
                          running without them.
                      singlePoints:
                        description: The functions that are pinned with a pod or a demand, for which nothing
                          can stand by.
                        items:
                          maxLength: 317
                          type: string
                        maxItems: 256
                        type: array
                    type: object
                    description: 'With survive: Site.'
                  packed:
                    maxLength: 1500000
                    type: string
                    description: 'In a status that would be too large: `instances` and `relays`, as JSON
                      in gzip in base64.'
                  provisional:
                    description: Found running, after an upgrade or a restore. The next plan moves nothing
                      for a saving.
                    type: boolean
                type: object
                description: The plan of a service that was switched to Recommend while it was running.
              members:
                maxLength: 317
                type: string
                description: How many members are served, of how many, for kubectl get.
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
                description: Its demands and rates, as the operator's Prometheus has them.
            type: object
