"""The meeting's clock, timeline and history: the one path that all work takes."""
