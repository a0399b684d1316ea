"""The public verbs: each checks its arguments, reads its input and replays it."""
