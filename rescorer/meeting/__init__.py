"""This part keeps the meeting's clock, timeline and history. All work goes through it."""
