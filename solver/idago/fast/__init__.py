"""The engine for large problems: a Lagrangian `bound` beside an annealing `search`, in numba.

`engine` runs both on a `schedule`, over the arrays of `layout`. They meet only in the `guide`.
"""
