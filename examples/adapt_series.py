"""Learn over a series of meetings: a name that was corrected once is recognised the next week.

Usage: adapt_series.py MEMORY_FOLDER
"""

import sys

import rescorer

memory = rescorer.Memory(sys.argv[1])


def meeting(name, *lists):
    """Make up a decoder's output, with scored hypotheses for each utterance."""
    return [
        {"meeting": name, "series": "lab", "speaker": "Asha", "hypotheses": [{"text": t, "score": s} for t, s in nbest]}
        for nbest in lists
    ]


hello = [("good morning", -10.0), ("could mourning", -30.0)]
first = meeting("week 1", hello, [("ask coal ski about it", -40.0), ("ask kowalski about it", -50.0)])
second = meeting("week 2", hello, [("coal ski is late", -40.0), ("kowalski is late", -50.0)])

print("week 1:", rescorer.rescore(first, memory=memory)[-1].text)  # The memory learns from this output by itself.
corrected = [{"meeting": "week 1", "speaker": "Asha", "text": "ask kowalski about it"}]
rescorer.adapt(corrected, memory)  # A corrected transcript replaces that output.
print("week 2 without the memory:", rescorer.rescore(second)[-1].text)
print("week 2:", rescorer.rescore(second, memory=memory)[-1].text)
