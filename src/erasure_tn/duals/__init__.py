"""Solutions of the dual problems. Each proves an upper bound, and shapes the start of a search."""
