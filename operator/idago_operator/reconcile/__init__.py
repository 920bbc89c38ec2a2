"""One pass, as a pure function from a snapshot to statuses and writes. Start at `decide`."""
