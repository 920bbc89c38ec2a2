"""Kubernetes objects as idago reads them. Nothing here talks to a cluster."""
