"""The trained, immutable model: its word model, its weights and its file."""
