"""The JSON of cloud recognition services."""
