"""One valid spec of a ServiceDAG, with what is known of its pods."""
