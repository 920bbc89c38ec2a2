"""What users write: the two specs, their rules, and the warnings about them."""
