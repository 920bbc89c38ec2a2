"""From a snapshot of the cluster to each Topology and its Services. All pure functions."""
