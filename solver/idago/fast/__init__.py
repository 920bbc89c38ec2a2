"""The engine for large problems: a Lagrangian `bound` beside an annealing `search`, in numba.

`engine` runs both on a `schedule`, over the flat arrays of `layout`. The search learns of the
bound's prices and embeddings only through the `guide`, a copy, so the two can run at once.
"""
