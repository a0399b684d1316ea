"""Use a meeting's recording: as one more recogniser, and as the judge of every candidate."""
