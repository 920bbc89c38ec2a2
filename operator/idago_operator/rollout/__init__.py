"""Which of a plan's objects can be written now, and what the others wait for. All pure functions.

`phases` has the state machine of a move. Start there.
"""
