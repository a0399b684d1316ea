"""Names and terms: reading glossaries, and finding what sounds like their entries."""
