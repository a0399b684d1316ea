"""Terms in results: from glossaries, the speakers' names and the meeting itself."""

import pytest

import rescorer
from rescorer.lm.search.graph import prefix_tree
from support import process, texts

GLOSSARY = ["Kubernetes", "Jira", "NextEra Energy", "Dru Anderson", "Nordex", "Slack"]


def rescored(*said, **choices):
    return texts(rescorer.rescore([{"text": text} if isinstance(text, str) else text for text in said], **choices))


@pytest.mark.parametrize(
    ("heard", "meant"),
    [
        ("we run it on cooper netties now", "we run it on Kubernetes now"),
        ("Is Cubernetes, then, too slow?", "Is Kubernetes, then, too slow?"),
        ("That is Nordix's turbine.", "That is Nordex's turbine."),
        ("Over to Ms. Drew Anderson.", "Over to Ms. Dru Anderson."),
        ("Welcome to the Nexera Energy call.", "Welcome to the NextEra Energy call."),
        ("File it in Jeera, please.", "File it in Jira, please."),
    ],
)
def test_what_sounds_like_a_term_becomes_it(heard, meant):
    assert rescored(heard, glossary=GLOSSARY) == [meant]


@pytest.mark.parametrize(
    "text",
    [
        "She drew a black line on the next area of the map.",
        "They have a sauna, and a fig tree.",
        "we lack the energy for a zero sum game",
        "it runs on kubernetes and jira",
        "Wir haben keine Zeit für solche Fragen, sagt Jirka uns immer wieder über den Nordpol.",
        "Καλημέρα σε όλους, 北京",
        "",
    ],
)
def test_ordinary_words_stay(text):
    assert rescored(text, glossary=[*GLOSSARY, "Αθήνα", "Asana", "Figma"]) == [text]


def test_a_listed_spelling_is_the_users_wish(tmp_path):
    glossary = ["SQL (sounds like: sequel)"]
    assert rescored("the sequel query", "a sequence", glossary=glossary) == ["the SQL query", "a sequence"]
    truth = [{"id": str(n), "text": "the sequel was good"} for n in range(200)]
    tuned = rescorer.tune([{"id": str(n), "text": "the sequel was good"} for n in range(200)], truth, glossary=glossary)
    assert rescored("the sequel query", model=tuned, glossary=glossary) == ["the SQL query"]


def test_times_and_confidences_follow_the_new_words():
    record = {"text": "on cooper netties now", "start": 0, "end": 4, "times": [(0, 1), (1, 2), (2, 3), (3, 4)]}
    (result,) = rescorer.rescore([record], glossary=GLOSSARY)
    assert (
        result.times == [(0, 1), (1, 3), (3, 4)] and len(result.confidences) == 3 and 0.5 <= result.confidences[1] < 1
    )


def test_a_term_that_has_come_up_is_expected_again_but_not_before():
    doubtful, plain = "We like the Nordics turbine.", "Nordex is ours, and Nordex is good, so Nordex it is."
    glossary = ["Nordex", *(f"Zq{number}x" for number in range(2000))]
    first, _, later = rescored(doubtful, plain, doubtful, glossary=glossary)
    assert later == "We like the Nordex turbine." and [first] == rescored(doubtful, glossary=glossary)


def test_the_speakers_names_are_terms_only_if_mending_is_asked_for(tmp_path, caplog):
    caplog.set_level("INFO")
    meeting = [
        {"speaker": "Priya Kowalczyk", "text": "Good morning."},
        {"speaker": "Ben", "text": "Thanks, Pria Kowalchik."},
    ]
    lists = [{"speaker": record["speaker"], "hypotheses": [record["text"]]} for record in meeting]
    assert rescorer.rescore(meeting)[1].text == "Thanks, Pria Kowalchik." and "change" not in caplog.text
    for inputs, asked in [
        (meeting, {"glossary": ["Kubernetes"]}),
        (meeting, {"memory": tmp_path}),
        (meeting, {"also": [meeting]}),
        (lists, {}),
    ]:
        assert rescorer.rescore(inputs, **asked)[1].text == "Thanks, Priya Kowalczyk."
        assert caplog.messages[-1].endswith("from the speakers' names")


@pytest.mark.parametrize("glossary", [["Kubernetes"], ["Astrid Hansen", "Omar Haddad", "Pia Wilson"]])
@pytest.mark.parametrize(
    "text", ["Astrid hasn't seen the plan.", "I think Omar had a point.", "Pia will send it.", "astrid hasn't seen it"]
)
def test_a_surname_never_replaces_the_ordinary_words_after_a_first_name(text, glossary):
    meeting = [{"speaker": name, "text": "Good morning."} for name in ("Astrid Hansen", "Omar Haddad", "Pia Wilson")]
    assert rescorer.rescore([*meeting, {"speaker": "Ben", "text": text}], glossary=glossary)[-1].text == text


@pytest.mark.parametrize("speaker", [None, "Ivanov", "Sara"])
def test_with_no_option_no_name_becomes_another(speaker):
    said = ["Ask Ivanov about it.", "I told Ivanov so.", "Ivanov is here.", "Have Ivanova and Sarah replied?"]
    assert rescored(*({"speaker": speaker, "text": text} for text in said)) == said


@pytest.mark.parametrize(
    "text",
    [
        "Our M&A team met the regional divisions.",
        "Good night, Helena. Sleep well.",
        "Ping @kowalsky or j_kowalsky, or write to kowalsky@example.org.",
        "The file is linked in the notes, next to the apple.",
    ],
)
def test_terms_do_no_harm(text):
    terms = ["M and A", "Regional Division", "Helena Slepwell", "Kowalski", "LinkedIn", "Apple"]
    assert rescored(text, glossary=terms) == [text]


@pytest.mark.parametrize(
    ("heard", "term", "meant"),
    [
        ("We moved to pytorch, and its fine.", "PyTorch", "We moved to PyTorch, and its fine."),
        ("It runs on vue JS.", "Vue.js", "It runs on Vue.js."),
        ("That is Anna lindqvist's desk.", "Anna Lindqvist", "That is Anna Lindqvist's desk."),
        ("Wir treffen Herrn Brandhuper morgen im Büro.", "Brandhuber", "Wir treffen Herrn Brandhuber morgen im Büro."),
        ("Завтра приедет Вишнивецкий из банка.", "Вишневецкий", "Завтра приедет Вишневецкий из банка."),
        ("Мы писали вчера Вишневецкому из банка.", "Вишневецкий", "Мы писали вчера Вишневецкому из банка."),
        ("Мы храним код в гитлаб давно.", "гитлаб -> GitLab", "Мы храним код в GitLab давно."),
        ("请把文件发到丁丁群里。", "丁丁 -> 钉钉", "请把文件发到钉钉群里。"),
        ("今日はドッカーの話です。 はい", "ドッカー -> Docker", "今日はDockerの話です。 はい"),
    ],
)
def test_a_listed_term_gets_its_listed_spelling_in_any_script(heard, term, meant):
    assert rescored(heard, glossary=[term]) == [meant]


@pytest.mark.parametrize("as_lattice", [False, True])
@pytest.mark.parametrize("stored", [False, True])
def test_a_short_term_wins_a_near_tie_and_a_part_of_a_phrase_does_not(stored, as_lattice, tmp_path, caplog):
    caplog.set_level("INFO")
    (path := tmp_path / "terms.txt").write_text("jira\nblue heron gateway\nquuxomatic\n")
    choices = {"memory": tmp_path / "memory"} if stored else {"glossary": path}
    if stored:
        rescorer.adapt(path, choices["memory"])

    def winner(first, second, **choices):
        scores = {first: -10.0, second: -10.05, f"{first} too": -11.0, f"{first} as well": -12.0}
        hypotheses = [rescorer.Hypothesis(text, score=score, acoustic=score) for text, score in scores.items()]
        record = {"lattice": prefix_tree(hypotheses)} if as_lattice else {"hypotheses": hypotheses}
        return rescorer.rescore([rescorer.Utterance(meeting="m", **record)], **choices)[0].text

    assert winner("the sorry team", "the jira team") == "the sorry team"
    assert winner("the sorry team", "the jira team", **choices) == "the jira team"
    assert "never matched: blue heron gateway, quuxomatic" in caplog.text
    assert winner("a glue door", "a blue door", **choices) == "a glue door"
    assert winner("a glue heron getaway", "a blue heron gateway", **choices) == "a blue heron gateway"


def test_a_term_in_any_script_wins_a_near_tie():
    for first, second, term in (("去背景大学", "去北京大学", "北京大学"), ("στην Αθηνά", "στην Αθήνα", "Αθήνα")):
        assert rescored({"hypotheses": [first, second]}, glossary=[term]) == [second]


def test_another_recognisers_term_wins():
    main, other = ([{"id": "a", "text": f"we have asked the people at {name} about it"}] for name in ("Sora", "Jira"))
    assert "Jira" in rescorer.rescore(main, also=[other], glossary=["Jira"])[0].text


def test_the_commands_take_a_glossary_and_the_report_shows_its_work(cli, tmp_path):
    (terms := tmp_path / "terms.txt").write_text("Kubernetes\n<b>Quux</b> Ltd\n")
    (heard := tmp_path / "heard.jsonl").write_text('{"text": "we run it on cooper netties now"}\n')
    assert "on Kubernetes now" in cli("rescore", heard, "--glossary", terms).out
    assert b"on Kubernetes now" in process("stream", "--glossary", terms).communicate(heard.read_bytes())[0]
    assert cli("report", heard, "--glossary", terms, "-o", page := tmp_path / "report.html").code == 0
    shown = page.read_text()
    assert '"old":"cooper netties","why":"sounds like a term (glossary)"' in shown
    assert "never matched: 1</summary><p><bdi>&lt;b&gt;Quux" in shown
    assert "also an input" in cli("rescore", heard, "--glossary", terms, "-o", terms).err[0]


def test_other_peoples_names_stay():
    speakers = [{"speaker": name, "text": "Hello."} for name in ("Ryan Lee", "Maria Chen", "Dan", "Kate")]
    text = "I met Brian, Mario, Don and Nate, and then Mr. Cheng and Dana."
    assert rescored(*speakers, text)[-1] == text


def test_an_early_misspelling_is_outvoted():
    assert rescored("Ask Ventrella.", *["I told Vantrella so."] * 3)[2:] == ["I told Vantrella so."] * 2


@pytest.mark.parametrize("term", ["\u041e\u043b\u044f Okonkwo", "Okonkwo \ubbfc\uc900"])
def test_a_word_in_another_script_is_not_added_with_its_term(term):
    assert rescored("Did it come from O Conquo this week?", glossary=[term]) == ["Did it come from Okonkwo this week?"]
