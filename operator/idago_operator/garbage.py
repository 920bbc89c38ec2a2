"""Python's collector of cycles, set for large plans."""

import atexit
import gc


def collect_seldom() -> None:
    """A large plan is millions of long-lived objects, which the collector would keep walking."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)  # Walking them once more would hold the exit up for half a second.
