import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from rescorer.core.text.quick_encoder import QuickEncoder
from rescorer.core.text.tokenise import tokens
from rescorer.core.text.vocabulary import SPECIALS, Lexicon, Vocabulary

VOCABULARY = Vocabulary([*SPECIALS, "a", "ab"])


def test_normalisation():
    text = "“Well,” [noise] 'cause th- C# 5% ＡＢＣ Straße 今天 ... <UNK> </s>"
    assert tokens(text) == ["well", "'cause", "th-", "c#", "5%", "abc", "strasse", "今", "天", "<unk>"]


@settings(max_examples=300)
@given(st.lists(st.lists(st.text("aaabbB   \t\n\x1c\x00\x01.é今", max_size=9), min_size=1, max_size=4), max_size=4))
def test_both_encoders_give_the_normalised_tokens(lists):
    plain, quick = Lexicon(VOCABULARY), QuickEncoder(Lexicon(VOCABULARY))
    for texts in lists * 2:
        expected = plain.encode(texts)
        assert [plain.word(token) for token in expected[0]] == tokens(" ".join(texts))
        assert all(np.array_equal(a, b) for a, b in zip(quick.encode(texts), expected, strict=True))
