# A bookshop of ten programs that call each other, for customers in two cities.
# Each stream goes from the one that is called to its caller, and `env` names the variable that the
# caller already reads. The database is one, and idago picks its site. The shop's own images are
# placeholders.
---
apiVersion: idago.io/v1alpha1
kind: ClusterTopology
metadata: {name: coast}
spec:
  routing: ShortestPath
  sites:
    - name: inland
      pools: [{name: general, capacity: {cpu: 64, memory: 256Gi}, prices: {cpu: 0.03, memory: 0.004}}]
    - name: port-city
      pools: &city [{name: general, capacity: {cpu: 12, memory: 48Gi}, prices: {cpu: 0.06, memory: 0.008}}]
    - {name: bay-city, pools: *city}
  links:
    - {from: inland, to: port-city, latency: 14ms, bandwidth: 1Gbps, price: 0.004}
    - {from: inland, to: bay-city, latency: 17ms, bandwidth: 1Gbps, price: 0.004}
    - {from: port-city, to: bay-city, latency: 6ms, bandwidth: 1Gbps, price: 0.006}
---
apiVersion: idago.io/v1alpha1
kind: ServiceDAG
metadata: {name: bookshop}
spec:
  topology: coast
  functions:
    - {name: port-customers, site: port-city}
    - {name: bay-customers, site: bay-city}
    - name: storefront
      latency: 8ms
      demand: {cpu: 1}
      template:
        spec:
          containers:
            - &program
              name: main
              image: example.com/bookshop/storefront:1
              ports: [{name: http, containerPort: 8080}]
              resources: {requests: {cpu: 500m, memory: 512Mi}}
              readinessProbe: {tcpSocket: {port: 8080}}
    - name: catalogue
      latency: 3ms
      template: {spec: {containers: [{<<: *program, image: example.com/bookshop/catalogue:1}]}}
    - name: search
      latency: 12ms
      template: {spec: {containers: [{<<: *program, image: example.com/bookshop/search:1}]}}
    - name: covers
      latency: 2ms
      template: {spec: {containers: [{<<: *program, image: example.com/bookshop/covers:1}]}}
    - name: basket
      latency: 2ms
      template: {spec: {containers: [{<<: *program, image: example.com/bookshop/basket:1}]}}
    - name: orders
      latency: 6ms
      template: {spec: {containers: [{<<: *program, image: example.com/bookshop/orders:1}]}}
    - name: payments
      latency: 10ms
      template: {spec: {containers: [{<<: *program, image: example.com/bookshop/payments:1}]}}
    - name: stock
      latency: 2ms
      template: {spec: {containers: [{<<: *program, image: example.com/bookshop/stock:1}]}}
    - name: sessions
      singleton: true
      latency: 1ms
      template:
        spec:
          containers:
            - <<: *program
              image: valkey/valkey:8
              ports: [{containerPort: 6379}]
              readinessProbe: {tcpSocket: {port: 6379}}
    - name: database
      singleton: true
      latency: 4ms
      template:
        spec:
          containers:
            - name: main
              image: postgres:17
              ports: [{containerPort: 5432}]
              resources: {requests: {cpu: 4, memory: 16Gi}}
              readinessProbe: {tcpSocket: {port: 5432}}
  streams:
    - {from: storefront, to: port-customers, bandwidth: 60Mbps, request: 3Mbps, maxLatency: 75ms}
    - {from: storefront, to: bay-customers, bandwidth: 40Mbps, request: 2Mbps, maxLatency: 75ms}
    - &call {from: catalogue, to: storefront, bandwidth: 4Mbps, request: 400kbps,
             env: CATALOGUE_URL, envFormat: "http://{host}:{port}"}
    - {<<: *call, from: search, env: SEARCH_URL}
    - {<<: *call, from: covers, env: COVERS_URL, bandwidth: 35Mbps}
    - {<<: *call, from: basket, env: BASKET_URL, bandwidth: 1Mbps}
    - {<<: *call, from: orders, env: ORDERS_URL, bandwidth: 500kbps}
    - {<<: *call, from: payments, to: orders, env: PAYMENTS_URL, bandwidth: 100kbps}
    - {<<: *call, from: stock, to: orders, env: STOCK_URL, bandwidth: 200kbps}
    - {from: sessions, to: basket, bandwidth: 1Mbps, request: 1Mbps, env: SESSIONS_ADDR}
    - &query {from: database, to: stock, bandwidth: 1Mbps, request: 300kbps, maxTransit: 2ms,
              env: DATABASE_URL, envFormat: "postgres://{host}:{port}/bookshop"}
    - {<<: *query, to: orders}
    # The catalogue and the index keep copies of their own, so no customer waits for these.
    - &copy {from: database, to: catalogue, bandwidth: 2Mbps, background: true,
             env: DATABASE_URL, envFormat: "postgres://{host}:{port}/bookshop"}
    - {<<: *copy, to: search}
