"""Attach to a decoder: hand over each N-best list as it is ready, and print the rescored text."""

from rescorer import Hypothesis, Stream, Utterance

# A decoder would give these: the speaker, start, end, and (text, total score) pairs, best first.
DECODED = [
    ("Asha", 0.0, 2.1, [("the new barometer came today", -310.0), ("the new bar meter came today", -322.0)]),
    ("Ben", 2.4, 4.0, [("is it on the roof", -205.0), ("is it on the route", -219.0)]),
    ("Carla", 4.3, 6.0, [("no the bar meter is in the lab", -280.0), ("no the barometer is in the lab", -281.0)]),
]

# Stream("tuned.model", ...) would use a trained model; without one, the meeting's own words help.
with Stream(on_result=lambda result: print(f"{result.speaker}: {result.text}")) as stream:
    for speaker, start, end, nbest in DECODED:
        hypotheses = [Hypothesis(text, score=score) for text, score in nbest]
        stream.push(Utterance(speaker=speaker, start=start, end=end, hypotheses=hypotheses))
