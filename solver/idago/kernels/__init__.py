"""What compiled code rests on: the decorators, their cache, the clock, and shortest paths."""
