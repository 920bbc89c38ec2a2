"""Delivery through a Karmada hub, as pure functions."""
