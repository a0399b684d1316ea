"""Score candidates with a pretrained causal language model, given the meeting so far. It never generates text."""
