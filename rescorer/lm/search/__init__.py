"""Turn N-best lists and lattices into batches of tokens."""
