"""The search: simulated annealing, with moves that take subtrees out and insert them again.

`admission` builds the first plan of a `chain`, whose `ledger` keeps the loads and the cost. Each of
the `moves` makes random `choices`, and `insertion` then calls `embed` for each subtree. Embedding
computes `labels` by `spreading` each stream from its `senders` at the marginal prices of `margins`,
follows the labels back by `tracing`, and runs the `checks`. `rewiring` adds and drops relays, and
the `packer` counts the blocks that `pods` fill.
"""
