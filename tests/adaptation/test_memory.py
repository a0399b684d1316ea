import json
import os
import shutil
import sqlite3
import stat
import subprocess
import sys

import pytest
from msgspec.structs import replace

import rescorer
from rescorer import Memory, ReadOptions, RescorerError
from rescorer.adaptation import features
from rescorer.adaptation.store import Entry, Line
from rescorer.lm.word_model import WordModel
from support import batches, corpus, decoded, every_continuation, texts, transcript

WEATHER = ReadOptions(series="weather")


@pytest.fixture(scope="module")
def outside():
    """A model that knows the other topic only."""
    return rescorer.train(corpus([1, 3, 5]), order=3, components=["ngram"])


@pytest.fixture
def memory(tmp_path):
    return Memory(tmp_path / "memory")


def stored(memory):
    return b"".join(path.read_bytes() for path in sorted(memory.folder.iterdir()))


@pytest.mark.parametrize(
    "choices", [{}, {"incremental": True}, *({"scopes": [name]} for name in ("all", "series", "speaker"))]
)
def test_earlier_output_lowers_perplexity_and_still_sums_to_one(choices, trigram, tmp_path):
    memory, next_one = Memory(tmp_path, **choices), transcript(56)
    rescorer.rescore(decoded(corpus([50, 52, 54])), trigram, memory=memory, options=WEATHER)
    adapted = rescorer.perplexity(next_one, trigram, memory=memory, options=WEATHER)
    plain = rescorer.perplexity(next_one, trigram)
    assert adapted.perplexity < 0.98 * plain.perplexity and adapted.tokens == plain.tokens
    rescorer.adapt([{"meeting": "notes", "text": "the zork is new"}], memory)
    adaptation = memory.adaptation(trigram, memory.store.entries(), None, "weather")
    for batch in batches(next_one[:5], trigram, lexicon := adaptation.lexicon()):
        wide = every_continuation(batch, 1, [*range(batch.size, adaptation.size)])
        base = WordModel(trigram).predict(wide)
        base.probs[batch.size :] = 0  # the base model holds these words in its <unk>
        assert adaptation.adapt(wide, base._replace(probs=base.probs + 1e-30)).probs[1:].sum() == pytest.approx(
            1, abs=1e-4
        )
    assert "zork" in lexicon.extra


def test_corrections_replace_the_automatic_text_and_teach_new_words(outside, memory, tmp_path):
    truth = transcript(52)
    rescorer.rescore(decoded(transcript(50)), outside, memory=memory)
    rescorer.adapt(transcript(50), memory)
    before = stored(memory)
    rescorer.rescore(decoded(transcript(50)), outside, memory=memory)
    assert stored(memory) == before and b"reign" not in before
    assert [(m["name"], m["kind"]) for m in memory.describe()["meetings"]] == [("m50", "corrected")]
    lists = decoded(truth, noise=14)
    plain, taught = (rescorer.score(rescorer.rescore(lists, outside, memory=m), truth) for m in (None, memory))
    assert taught.errors < 0.8 * plain.errors


def test_a_word_that_rescoring_keeps_restoring_gains(memory, trigram):
    rescorer.rescore(decoded(corpus([50, 52]), noise=12), trigram, memory=memory)
    adaptation = memory.adaptation(trigram, memory.store.entries(), None, None)
    assert adaptation._evidence.words[trigram.vocabulary.ids["rain"], features.FEATURES.index("memory:overruled")] > 0


def test_a_glossary_boost_is_bounded(outside, memory, tmp_path):
    terms = ["Kowalski", "Project Zork", *(f"term{'abcdefghij'[n % 10]}x{n}" for n in range(1000))]
    (path := tmp_path / "glossary.txt").write_text("\n".join(terms + ["Kowalski"] * 500))
    rescorer.adapt(path, memory)

    def winner(margin, memory):
        usual = [{"meeting": "m", "hypotheses": [{"text": "yes", "score": 0}, {"text": "guess", "score": -1}]}] * 30
        options = [{"text": "is the coleski ready", "score": 0}, {"text": "is the kowalski ready", "score": -margin}]
        return rescorer.rescore([*usual, {"meeting": "m", "hypotheses": options}], outside, memory=memory)[
            -1
        ].text.split()[2]

    assert [winner(0.5, None), winner(0.5, memory), winner(20, memory)] == ["coleski", "kowalski", "coleski"]
    memory.forget(meeting="m")
    lists = decoded(transcript(7))
    assert texts(rescorer.rescore(lists, outside, memory=memory)) == texts(rescorer.rescore(lists, outside))


def test_a_meeting_never_learns_from_itself_or_from_later_ones(model, memory):
    lists = decoded(corpus([50, 52, 54]))
    first = rescorer.rescore(lists, model, memory=memory)
    before = stored(memory)
    without_cascade = rescorer.rescore(lists[:60], model, beam=float("inf"))
    assert rescorer.rescore(lists[::-1], model, memory=memory)[-60:] == first[:60] == without_cascade
    assert rescorer.rescore(lists, model, memory=memory) == first
    assert rescorer.perplexity(transcript(50), model, memory=memory) == rescorer.perplexity(transcript(50), model)
    tuned = [rescorer.tune(lists, corpus([50, 52, 54]), model, memory=m) for m in (memory, memory.folder / "absent")]
    assert tuned[0].describe() == tuned[1].describe() and stored(memory) == before


def test_the_stream_stores_what_files_store_and_keeps_late_events(trigram, memory, tmp_path):
    lists = decoded(transcript(50))
    rescorer.rescore(lists, trigram, memory=memory)
    with rescorer.Stream(trigram, memory=(live := Memory(tmp_path / "live")), on_result=lambda result: None) as stream:
        for event in [*lists, {"event": "end", "meeting": "m50"}]:
            stream.push(event)
        assert live.store.entries() == memory.store.entries()
        stream.push({"meeting": "m50", "text": "one more"})
    assert len(live.store.entries()[0].lines()) == len(lists) + 1


def test_meetings_without_names_do_not_replace_each_other(memory):
    for text in ("monday's words", "tuesday's words", "monday's words"):
        rescorer.rescore([{"text": text}], memory=memory)
    assert len(memory.describe()["meetings"]) == 2


@pytest.mark.parametrize("what", [{"meeting": "m52"}, {"speaker": "cy"}])
def test_forgetting_leaves_no_trace(what, model, memory, tmp_path):
    def secret(u):
        return u.meeting == what.get("meeting") or u.speaker == what.get("speaker")

    lists = decoded(corpus([50, 52, 54]))
    for hypothesis in (h for u in lists if secret(u) for h in u.hypotheses):
        hypothesis.text, hypothesis.times = hypothesis.text + " swordfish", None
    rescorer.rescore(lists, model, memory=memory)
    assert b"swordfish" in stored(memory)
    remaining = [Entry.of(*e[:3], [x for x in e.lines() if "swordfish" not in x.text]) for e in memory.store.entries()]
    memory.forget(**what)
    assert b"swordfish" not in stored(memory) and (b'"cy"' if "speaker" in what else b"m52") not in stored(memory)
    (fresh := Memory(tmp_path / "fresh")).store.put([entry for entry in remaining if entry.lines()])
    assert rescorer.perplexity(transcript(56), model, memory=memory) == rescorer.perplexity(
        transcript(56), model, memory=fresh
    )
    assert rescorer.rescore(decoded(transcript(56)), model, memory=memory) == rescorer.rescore(
        decoded(transcript(56)), model, memory=fresh
    )
    with pytest.raises(RescorerError, match="holds nothing of 'nobody'"):
        memory.forget(speaker="nobody")


def test_files_are_private_and_survive_a_retrained_model(outside, trigram, memory):
    rescorer.rescore(decoded(transcript(50)), outside, memory=memory)
    assert not any(stat.S_IMODE(path.stat().st_mode) & 0o077 for path in (memory.folder, *memory.folder.iterdir()))
    assert (
        rescorer.perplexity(transcript(52), trigram, memory=memory).perplexity
        < rescorer.perplexity(transcript(52), trigram).perplexity
    )


@pytest.mark.parametrize("damage", ["newer", "garbage", "flipped", "cut", "foreign"])
def test_a_bad_memory_is_refused_and_left_untouched(damage, memory):
    rescorer.adapt(transcript(50), memory)
    file, data = memory.store.file, memory.store.file.read_bytes()
    if damage in ("newer", "foreign"):
        database = sqlite3.connect(file)
        database.execute("PRAGMA user_version = 4" if damage == "newer" else "PRAGMA application_id = 5")
        database.close()
    else:
        file.write_bytes(
            {"garbage": b"junk" * 500, "flipped": data.replace(b"gauge", b"gouge"), "cut": data[:-5000]}[damage]
        )
    before = stored(memory)
    for action in (
        memory.describe,
        lambda: memory.forget(speaker="cy"),
        lambda: rescorer.rescore(transcript(52), memory=memory),
    ):
        with pytest.raises(RescorerError, match="newer" if damage == "newer" else "damaged"):
            action()
    assert stored(memory) == before


WRITER = """
import os, resource, signal, sqlite3, sys
from pathlib import Path
from rescorer.adaptation.store import Entry, Line, Store
folder, mode, amount = sys.argv[1], sys.argv[2], int(sys.argv[3])
connect, steps = sqlite3.connect, iter(range(10**9))
def doomed(*arguments, **options):
    database = connect(*arguments, **options)
    database.execute("PRAGMA cache_size = 1")  # pages reach the file before the commit
    database.set_trace_callback(lambda _: next(steps) == amount and os.kill(os.getpid(), signal.SIGKILL))
    return database
if mode == "kill":
    sqlite3.connect = doomed
elif mode == "full":  # writes past this size fail; with "crash", they kill the process
    resource.setrlimit(resource.RLIMIT_FSIZE, (amount, amount))
elif mode == "crash":
    signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_FSIZE, (amount, amount))
for name in sys.argv[4:]:
    Store(Path(folder)).put([Entry.of(part, None, "automatic", [Line("new words")] * 2000) for part in name.split("+")])
"""


def writer(*arguments):
    return subprocess.Popen([sys.executable, "-c", WRITER, *map(str, arguments)], stderr=subprocess.PIPE, text=True)


@pytest.mark.skipif(os.name != "posix", reason="needs signals and file-size limits")
@pytest.mark.parametrize(
    ("mode", "amounts"),
    [("kill", range(80)), ("full", range(0, 200_000, 12_000)), ("crash", range(0, 200_000, 12_000))],
)
@pytest.mark.parametrize("existing", [True, False])
def test_an_interrupted_update_leaves_the_memory_as_before_or_after(mode, amounts, existing, memory, tmp_path):
    memory.store.put([Entry.of("old", None, "automatic", [Line("old words")] * 900)] * existing)
    before, failures = memory.store.entries(), 0
    for amount in amounts:
        copy = Memory(
            shutil.copytree(memory.folder, tmp_path / f"copy{amount}") if existing else tmp_path / f"new{amount}"
        )
        child = writer(copy.folder, mode, amount, "old+new")
        message = child.communicate()[1]
        if child.returncode == 0:
            break
        failures += 1
        assert copy.store.entries() == before and (mode != "full" or "which is unchanged" in message)
    assert failures > 3 and [(e.name, len(e.lines())) for e in copy.store.entries()] == [("old", 2000), ("new", 2000)]


def test_concurrent_writers_lose_no_meeting(memory):
    children = [writer(memory.folder, "plain", 0, *(f"{who}{n}" for n in range(8))) for who in "abcd"]
    assert [child.communicate()[1] for child in children] == [""] * 4 and len(memory.store.entries()) == 32


def test_the_exported_model_has_the_new_words_and_kenlm_loads_it(outside, memory, tmp_path, cli):
    outside.save(base := tmp_path / "base")
    rescorer.write([replace(u, series="weather") for u in corpus([50, 52])], corrected := tmp_path / "corrected.jsonl")
    assert cli("adapt", corrected, "--memory", memory.folder, "--model", base).code == 0
    listed = json.loads(cli("memory", memory.folder, "--model", base, "--series", "weather", "--json").out)
    assert listed == memory.describe(outside, "weather") and sum(listed["weights"].values()) == pytest.approx(
        1, abs=1e-3
    )
    assert cli("memory", memory.folder, "--model", base, "--arpa", arpa := tmp_path / "adapted.arpa").code == 0
    ours = rescorer.perplexity(transcript(54), arpa)
    assert ours.unknown == 0 < rescorer.perplexity(transcript(54), outside).unknown
    assert (
        cli("memory", memory.folder, "--forget-meeting", "m50").code == 0
        and "m50" not in cli("memory", memory.folder).out
    )
    peer = pytest.importorskip("kenlm").Model(str(arpa))
    assert 10 ** (-sum(peer.score(u.text) for u in transcript(54)) / ours.tokens) == pytest.approx(
        ours.perplexity, rel=1e-3
    )
