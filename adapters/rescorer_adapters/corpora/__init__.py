"""These adapters handle the formats of speech corpora and scoring tools."""
