"""Which cluster to reach, and as whom, by kubectl's rules."""

from typing import NamedTuple

import yaml
from kubernetes import client, config
from kubernetes.client.rest import should_bypass_proxies
from kubernetes.config.kube_config import KUBE_CONFIG_DEFAULT_LOCATION, KubeConfigMerger

from idago_operator.errors import ApiError


class Access(NamedTuple):
    settings: client.Configuration
    namespace: str
    """Where kubectl would put a resource that names none."""


def find_access(kubeconfig: str | None = None, context: str | None = None) -> Access:
    """By default through KUBECONFIG, or else from inside a cluster."""
    try:
        return _from_files(kubeconfig or KUBE_CONFIG_DEFAULT_LOCATION, context)
    except (config.ConfigException, OSError, TypeError, ValueError, yaml.YAMLError) as error:
        if isinstance(error, config.ConfigException) and not (kubeconfig or context):
            return _from_inside()
        raise ApiError(0, f"the kubeconfig is unusable: {error}") from None


def _from_files(paths: str, context: str | None) -> Access:
    files, settings = KubeConfigMerger(paths), client.Configuration()
    # Of several files' current contexts, kubectl takes the first and the library the last.
    current = (file.get("current-context") for file in files.config_files.values())
    context = context or next(filter(None, current), None)
    config.load_kube_config(paths, context, client_configuration=settings)
    chosen = files.config["contexts"].get_with_name(context)["context"]
    if files.config["clusters"].get_with_name(chosen["cluster"])["cluster"].safe_get("proxy-url"):
        settings.no_proxy = None  # As for kubectl, NO_PROXY is about the environment's proxy alone.
    return Access(settings, chosen.safe_get("namespace") or "default")


def _from_inside() -> Access:
    settings = client.Configuration()
    try:
        config.load_incluster_config(client_configuration=settings)
    except config.ConfigException:
        raise ApiError(0, "no cluster is configured; set KUBECONFIG") from None
    return Access(settings, "default")


def uses_proxy(settings: client.Configuration) -> bool:
    exceptions = settings.no_proxy or ""
    return bool(settings.proxy) and not should_bypass_proxies(settings.host, exceptions)
