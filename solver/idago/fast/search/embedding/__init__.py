"""The cheapest way to add one subtree to the search's current plan.

`embed` computes `labels` by `spreading` each stream from its `senders` at the marginal prices of
`margins`, and then follows the labels back by `tracing`.
"""
