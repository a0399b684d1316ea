from hypothesis import given
from hypothesis import strategies as st

from rescorer import Hypothesis, Utterance
from rescorer.core.text.vocabulary import SPECIALS, Lexicon, Vocabulary
from rescorer.lm.search.hypotheses import TranscriptHandler
from rescorer.meeting.meeting import Meeting
from rescorer.meeting.partners import PARTNER
from rescorer.rescoring.setup import Setup
from support import decisions

VOCABULARY = Vocabulary([*SPECIALS, *(f"w{i}" for i in range(60))])


@st.composite
def meetings(draw):
    """Three speakers who overlap each other and never themselves. No two words are alike, or start together."""
    records, count = [], 0
    for offset, speaker in enumerate("abc"):
        clock = offset
        for _ in range(draw(st.integers(0, 3))):
            times = []
            for _ in range(draw(st.integers(1, 4))):
                start = clock + 3 * draw(st.integers(0, 3))
                clock = start + 3 * draw(st.integers(1, 3))
                times.append((start / 10, clock / 10))
            text = " ".join(f"w{count + i}" for i in range(len(times)))
            count += len(times)
            records.append(
                Utterance(id=text, speaker=speaker, start=times[0][0], end=times[-1][1], text=text, times=times)
            )
    return sorted(records, key=lambda u: u.end)


@given(meetings(), st.booleans())
def test_partners_equal_a_brute_force_reading_of_each_rule(records, by_start):
    words = sorted(
        (*span, word, u.speaker) for u in records for word, span in zip(u.text.split(), u.times, strict=True)
    )
    used = []
    for batch in Meeting(TranscriptHandler(Lexicon(VOCABULARY), by_start), latency=1000).replay(records):
        u = batch.context.turn.utterance
        earlier = [w for w in words if w[3] == u.speaker and w[0] < u.start]
        opened = earlier[-1][0 if by_start else 1] if earlier else -1
        cuts = [start for start, _ in u.times] if by_start else [u.start, *(end for _, end in u.times)]
        for i, (low, high) in enumerate(zip([opened, *cuts], cuts, strict=False)):
            between = [word for start, _, word, speaker in words if speaker != u.speaker and low <= start < high]
            assert batch.partners[i, PARTNER] == (VOCABULARY.ids[between[-1]] if between else -1)
            used += [(u.speaker, word) for word in between[-1:]]
    assert len(used) == len(set(used))


def test_each_hypothesis_aligns_by_its_own_times(model):
    other = Utterance(id="a", speaker="ann", start=1.0, end=1.2, text="rain")
    lists = [Hypothesis("the tax", [(0, 0.5), (0.5, 2)]), Hypothesis("the loan", [(0, 1.5), (1.5, 2)])]
    found = list(
        decisions([other, Utterance(id="b", speaker="bob", start=0.0, end=2.0, hypotheses=lists)], Setup(model))
    )[1]
    batch, _, leaves = found.list_stage.traced
    partners = [batch.partners[batch.path(leaves[row]), PARTNER].tolist() for row in range(len(lists))]
    rain = model.vocabulary.ids["rain"]
    assert partners == [[-1, -1, rain], [-1, rain, -1]]
