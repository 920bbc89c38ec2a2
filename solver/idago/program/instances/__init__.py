"""The integer program over instances, for the rules that the paper's program (1) cannot state.

`program` puts it together from each service's `wiring` and from the `loads` of all services.
"""
