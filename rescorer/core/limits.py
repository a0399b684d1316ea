"""Defaults and stated limits. docs/limits.md lists them for users."""

LATENCY = 2.0  # seconds that a result waits for overlapping speech
ORDER = 4
MAX_ORDER = 6
BEAM = 9.0  # log posterior below the best path that a lattice search keeps
MAX_STATES = 24  # model states at one lattice node

MAX_LINE_BYTES = 32 << 20
MAX_UTTERANCES = 1_000_000  # in a file
MAX_HYPOTHESES = 5_000
MAX_HYPOTHESIS_WORDS = 2_000  # in a list; edit distances cost its square
MAX_TRANSCRIPT_WORDS = 100_000  # in an utterance without alternatives
MAX_LIST_WORDS = 500_000
MAX_OPEN_MEETINGS = 1_000
MAX_RECOGNISERS = 16  # besides the main one; lining them up costs the square
MAX_TERMS = 200_000  # in the glossaries of a run
MAX_TERM_WORDS = 10
MAX_KEPT_CANDIDATES, MAX_KEPT_HYPOTHESES = 60_000, 20  # in the memory: of a meeting, and of one list
MAX_LATTICE_ARCS = 500_000
MAX_EXPANDED_ARCS = 8_000_000
MAX_BACKLOG = 2.0  # seconds that a pretrained model may put a stream behind
MAX_SECONDS = 1e11  # admits Unix time
MAX_JUMP = 3600.0  # seconds by which one event alone may move a meeting's clock

MAX_MESSAGE_BYTES = 4 << 20  # these are the server's
MESSAGES_PER_SECOND, BURST_MESSAGES = 200, 2_000  # of one connection; it is then read more slowly
MAX_CONNECTIONS = 1_000
MAX_UNREAD = 100_000  # results and errors that a sender may leave unread
MAX_NAME_LETTERS = 200  # of a meeting
IDLE_SECONDS, KEPT_SECONDS = 1800.0, 2 * 3600.0  # without input, until a meeting is ended, and until it is forgotten
MAX_KEPT_MEETINGS = 10_000

MAX_FILE_BYTES = 2 << 30  # after decompression
MAX_COMPRESSION_RATIO = 200  # applies past FREE_BYTES
FREE_BYTES = 64 << 20
