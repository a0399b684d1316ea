"""One meeting's decisions: each utterance is heard, candidates are proposed and scored, and one is chosen."""
