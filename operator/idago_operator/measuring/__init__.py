"""Demands, rates and latencies from Prometheus, for the command line and the controller alike."""
