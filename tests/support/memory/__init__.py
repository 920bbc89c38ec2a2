"""A cluster in memory, with a clock that moves only when a test waits.

It has an API server, Deployments, quotas, a scheduler, kubelets and a garbage collector, each as
simple as the scenarios allow. It has no StatefulSets, autoscalers, volumes or admission. Tests with
the mark `every_release` run both here and on the real control plane, so that the two cannot drift.
"""
