"""Train a model from transcripts and ARPA files."""
