"""The entry point: it chooses an engine, verifies the plan, and explains what is left out."""
