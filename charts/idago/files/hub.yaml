# The least rights that idago needs on a Karmada hub and in its members. Apply it to the hub.
# They go to a user with no groups. A ServiceAccount would not do: Karmada's proxy would have to be
# opened to its groups, and so to every ServiceAccount on the hub.
apiVersion: v1
kind: Namespace
metadata: {name: idago-system}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: {name: idago-hub}
rules:
  - apiGroups: [idago.io]
    resources: [servicedags, clustertopologies]
    verbs: [get, list, watch]
  - apiGroups: [idago.io]
    resources: [servicedags/status, clustertopologies/status]
    verbs: [patch]
  # For owner references that make a foreground deletion wait. No finalizer is added.
  - apiGroups: [idago.io]
    resources: [servicedags/finalizers]
    verbs: [update]
  - apiGroups: [apps]
    resources: [deployments]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [""]
    resources: [services, configmaps]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [discovery.k8s.io]
    resources: [endpointslices]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [autoscaling]
    resources: [horizontalpodautoscalers]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [keda.sh]
    resources: [scaledobjects]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [policy]
    resources: [poddisruptionbudgets]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [policy.karmada.io]
    resources: [propagationpolicies]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [networking.karmada.io]
    resources: [multiclusterservices]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [cluster.karmada.io]
    resources: [clusters]
    verbs: [get, list, watch]
  # In a member, it then has only the rights of idago-member.
  - apiGroups: [cluster.karmada.io]
    resources: [clusters/proxy]
    verbs: [get, create, delete]
  # To remove a MultiClusterService's slice that Karmada has lost track of. This right reaches every
  # Work, and an answer shows what it holds, Secrets too. Leave it out if you use load balancers.
  - apiGroups: [work.karmada.io]
    resources: [works]
    verbs: [deletecollection]
  - apiGroups: [""]
    resources: [events]
    verbs: [create]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: {name: idago-hub}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: idago-hub}
subjects: [{apiGroup: rbac.authorization.k8s.io, kind: User, name: idago}]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {name: idago, namespace: idago-system}
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [idago]
    verbs: [get, update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {name: idago, namespace: idago-system}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: idago}
subjects: [{apiGroup: rbac.authorization.k8s.io, kind: User, name: idago}]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: {name: idago-member}
rules:
  - apiGroups: [""]
    resources: [nodes, pods, persistentvolumeclaims, persistentvolumes]
    verbs: [get, list, watch]
  # Only as a dry run, which shows what admission adds to a pod.
  - apiGroups: [""]
    resources: [pods]
    verbs: [create]
  # It deletes only copies of its own objects, when Karmada has lost track of them.
  - apiGroups: [""]
    resources: [services, configmaps]
    verbs: [get, list, watch, delete]
  - apiGroups: [apps]
    resources: [deployments]
    verbs: [get, list, watch, delete]
  - apiGroups: [discovery.k8s.io]
    resources: [endpointslices]
    verbs: [get, list, watch, delete]
  - apiGroups: [autoscaling]
    resources: [horizontalpodautoscalers]
    verbs: [get, list, watch, delete]
  - apiGroups: [keda.sh]
    resources: [scaledobjects]
    verbs: [get, list, watch, delete]
  - apiGroups: [policy]
    resources: [poddisruptionbudgets]
    verbs: [get, list, watch, delete]
  - apiGroups: [storage.k8s.io]
    resources: [storageclasses]
    verbs: [get, list, watch]
  - apiGroups: [resource.k8s.io]
    resources: [deviceclasses, resourceslices, resourceclaims, resourceclaimtemplates]
    verbs: [get, list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: {name: idago-member}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: idago-member}
subjects: [{apiGroup: rbac.authorization.k8s.io, kind: User, name: idago}]
---
apiVersion: policy.karmada.io/v1alpha1
kind: ClusterPropagationPolicy
metadata: {name: idago-member}
spec:
  resourceSelectors:
    - {apiVersion: rbac.authorization.k8s.io/v1, kind: ClusterRole, name: idago-member}
    - {apiVersion: rbac.authorization.k8s.io/v1, kind: ClusterRoleBinding, name: idago-member}
  placement:
    clusterTolerations: [{operator: Exists}]
