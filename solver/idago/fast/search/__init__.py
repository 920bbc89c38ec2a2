"""The annealing search: a `chain` of `moves` on a `ledger`, after `admission`.

A move makes `choices`, and its `insertion` calls `embed`. That makes `labels`, by `spreading` each
stream from its `senders` at the `margins`, follows them back by `tracing`, and makes `checks`.
`rewiring` adds and drops relays, and the `packer` counts the blocks that `pods` fill.
"""
