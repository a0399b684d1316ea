"""These adapters handle Kaldi's lattices, N-best lists, confusion networks and data-folder tables."""
