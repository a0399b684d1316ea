"""The trained, immutable model: its word model, its file and its training."""
