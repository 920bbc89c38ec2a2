"""The verifier and the bill, in plain Python, from the model alone.

The engines keep their own loads and costs in arrays. They take only the tolerances and the room in
a block or a machine from here, so a mistake in their sums is caught when a plan is verified.
"""
