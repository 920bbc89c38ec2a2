"""The problem and its answer as plain data: networks, services and placements."""
