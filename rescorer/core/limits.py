"""These are the defaults and the stated limits, which docs/limits.md lists for users."""

LATENCY = 2.0  # A result waits this many seconds for overlapping speech.
LIVE_AUDIO_LATENCY = 0.0  # Live audio is decoded only after a pause, so the others' words are known by then.
ORDER = 4
MAX_ORDER = 6
BEAM = 9.0  # A lattice search keeps paths whose log posterior is within this of the best.
MAX_STATES = 24  # One lattice node keeps this many model states.

MAX_LINE_BYTES = 32 << 20
MAX_UTTERANCES = 1_000_000  # Per file.
MAX_HYPOTHESES = 5_000
MAX_HYPOTHESIS_WORDS = 2_000  # For a hypothesis in a list, because edit distances cost its square.
MAX_TRANSCRIPT_WORDS = 100_000  # For an utterance without alternatives.
MAX_LIST_WORDS = 500_000
MAX_OPEN_MEETINGS = 1_000
MAX_RECOGNISERS = 16  # The main one is not counted. The cost of aligning them grows with the square.
MAX_TRACKS = 64  # For the audio of one meeting. Each two of them are compared.
MAX_TERMS = 200_000  # For all the glossaries of a run together.
MAX_TERM_WORDS = 10
# The memory keeps this many candidates of a meeting, and this many hypotheses of a list.
MAX_KEPT_CANDIDATES, MAX_KEPT_HYPOTHESES = 60_000, 20
MAX_LATTICE_ARCS = 500_000
MAX_EXPANDED_ARCS = 8_000_000
MAX_BACKLOG = 2.0  # A pretrained model may put a stream this many seconds behind.
STORE_SECONDS = 120.0  # A stream stores its open meetings in the memory this often.
MAX_SECONDS = 1e11  # Large enough for Unix time.
MAX_JUMP = 3600.0  # One event alone may move a meeting's clock by this many seconds.

MAX_MESSAGE_BYTES = 4 << 20  # The server's limits start here.
MESSAGES_PER_SECOND, BURST_MESSAGES = 200, 2_000  # A connection that sends more is read more slowly.
MAX_CONNECTIONS = 1_000
MAX_UNREAD = 100_000  # A sender may leave this many results and errors unread.
MAX_NAME_LETTERS = 200
# A meeting without input is ended after the first time, and forgotten after the second.
IDLE_SECONDS, KEPT_SECONDS = 1800.0, 2 * 3600.0
MAX_KEPT_MEETINGS = 10_000

MAX_FILE_BYTES = 2 << 30  # The size is measured after decompression.
MAX_COMPRESSION_RATIO = 200  # Only for what exceeds FREE_BYTES.
FREE_BYTES = 64 << 20
