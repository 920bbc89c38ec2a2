"""The search: simulated annealing, with moves that take subtrees out and insert them again.

`admission` builds the first plan of a `chain`, whose `ledger` keeps the loads and the cost. Each of
the `moves` makes random `choices`, and `insertion` then finds an `embedding` for each subtree,
which must pass the `checks`. `rewiring` adds and drops relays, and the `packer` counts the blocks
that `pods` fill.
"""
