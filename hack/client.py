"""An administrator's view of the cluster. It shares no code with the operator's client."""

import json
from urllib.parse import urlencode

import urllib3

GROUPS = {
    "apps/v1": ["deployments", "statefulsets", "replicasets", "daemonsets"],
    "autoscaling/v2": ["horizontalpodautoscalers"],
    "coordination.k8s.io/v1": ["leases"],
    "discovery.k8s.io/v1": ["endpointslices"],
    "idago.io/v1alpha1": ["servicedags", "clustertopologies"],
    "keda.sh/v1alpha1": ["scaledobjects"],
    "node.k8s.io/v1": ["runtimeclasses"],
    "policy/v1": ["poddisruptionbudgets"],
    "resource.k8s.io/v1": ["deviceclasses", "resourceslices", "resourceclaimtemplates"],
    "scheduling.k8s.io/v1": ["priorityclasses"],
    "storage.k8s.io/v1": ["storageclasses"],
    "admissionregistration.k8s.io/v1": ["mutatingwebhookconfigurations"],
    "apiextensions.k8s.io/v1": ["customresourcedefinitions"],
    "apiregistration.k8s.io/v1": ["apiservices"],
    "cluster.karmada.io/v1alpha1": ["clusters"],
    "networking.karmada.io/v1alpha1": ["multiclusterservices"],
    "policy.karmada.io/v1alpha1": ["propagationpolicies"],
    "work.karmada.io/v1alpha1": ["works"],
    "work.karmada.io/v1alpha2": ["resourcebindings"],
}


class RefusedError(Exception):
    def __init__(self, status, message):
        super().__init__(f"{status}: {message}")
        self.status = status


def plural(kind):
    name = kind.lower()
    return name[:-1] + "ies" if name.endswith("y") else name + "e" * name.endswith("s") + "s"


def path(resource, namespace=None, name=None):
    group = next((f"apis/{g}" for g, members in GROUPS.items() if resource in members), "api/v1")
    steps = group, namespace and f"namespaces/{namespace}", resource, name
    return "/" + "/".join(filter(None, steps))


class Client:
    def __init__(self, url, certificate, token):
        self.url, self.token = url, token
        self._pool = urllib3.PoolManager(
            ca_certs=str(certificate), maxsize=16, retries=False, timeout=60
        )

    def open(self, method, where, body=None, content_type="application/json", **query):
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": content_type}
        data = None if body is None else json.dumps(body, ensure_ascii=False).encode()
        url = f"{self.url}{where}?{urlencode(query)}"
        return self._pool.urlopen(method, url, body=data, headers=headers, preload_content=False)

    def call(self, *arguments, **query):
        response = self.open(*arguments, **query)
        answer = json.loads(response.read())
        if response.status >= 300:
            raise RefusedError(response.status, answer.get("message"))
        return answer

    def serves(self, resource):
        response = self.open("GET", path(resource), limit=1)
        response.drain_conn()
        return response.status != 404

    def list(self, resource, namespace=None, **query):
        return self.call("GET", path(resource, namespace), **query)["items"]

    def get(self, resource, namespace, name):
        try:
            return self.call("GET", path(resource, namespace, name))
        except RefusedError as error:
            if error.status == 404:
                return None
            raise

    def apply(self, body, **query):
        metadata = body["metadata"]
        where = path(plural(body["kind"]), metadata.get("namespace"), metadata["name"])
        query = {"fieldManager": "test", "force": "true", "fieldValidation": "Strict"} | query
        return self.call("PATCH", where, body, "application/apply-patch+yaml", **query)

    def patch(self, resource, namespace, name, change):
        kind = "json" if isinstance(change, list) else "merge"
        where = path(resource, namespace, name)
        return self.call("PATCH", where, change, f"application/{kind}-patch+json")

    def delete(self, resource, namespace=None, name=None, **options):
        return self.call("DELETE", path(resource, namespace, name), options)
