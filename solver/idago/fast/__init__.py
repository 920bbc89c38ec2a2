"""The engine for large problems: a Lagrangian bound beside an annealing search, in numba.

`engine` runs both on a `schedule`, over the arrays of `layout` and `spots`.

- The `bound` finds `prices` for its `cells`, and corrects them by `learning` and `blocks`.
- The search is a `chain` of `moves` on a `ledger`, after `admission`. A move makes `choices`, and
  its `insertion` calls `embed`, which follows `labels` and makes `checks`.
"""
