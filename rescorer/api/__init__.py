"""This part holds the public functions. Each checks its arguments, reads its input and replays it."""
