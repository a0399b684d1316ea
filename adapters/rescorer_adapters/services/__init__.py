"""These adapters read the JSON of cloud recognition services."""
