"""From a plan to the Kubernetes objects that it calls for. All pure functions."""
