"""Answer "why" and "what if" by solving again with one thing changed."""
