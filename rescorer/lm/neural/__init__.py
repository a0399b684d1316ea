"""A pretrained causal language model that scores candidates after the meeting so far. It never generates text."""
