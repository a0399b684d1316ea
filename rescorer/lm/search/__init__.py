"""N-best lists and lattices as batches of tokens."""
