"""Choose among the likeliest candidates by minimum Bayes risk, and give the winner's words their confidences."""

import numpy as np

from rescorer.core.compiled import ZERO, compiled, interpreted, subroutine
from rescorer.core.search import highest
from rescorer.rescoring.features import MARGIN, RANK
from rescorer.rescoring.stage import Stage

TOP = 20
NEGLIGIBLE = 7.0  # A hypothesis this far below the best in log posterior is ignored.
TIE_BREAK = 1e-3  # the rank's weight in the first pass
SMOOTHING = 0.005  # keeps the logit of a posterior finite
MIN_LOG_PROB = -15.0
ROUNDING = 1000.0  # Confidences have three digits.
SPAN_INPUTS, LIST_INPUTS = 2, 4  # of `Weights.calibration`


def choose_winners(stage: Stage, first_pass: bool = False) -> None:
    """Set each set's winner. The first pass takes the decoder's own posteriors, with its first choice on top."""
    weights, encoded, paths = stage.weights.corrected, stage.encoded, stage.paths
    if first_pass:
        stage.totals = np.minimum(stage.features[:, MARGIN], 0) + TIE_BREAK * stage.features[:, RANK]
    risk = 0.0 if first_pass else weights.mbr
    # Without the word model, nothing else in the run needs the compiler, and a span's few words do not repay it.
    decide = interpreted(winner_of) if stage.prediction is None else winner_of
    probs = stage.prediction.probs[paths.tokens] if stage.prediction and not stage.generator else np.zeros(0)
    for candidate_set in stage.sets:
        rows = slice(candidate_set.rows.start, candidate_set.rows.stop)
        candidate_set.winner, candidate_set.posteriors, confidences = decide(
            stage.totals[rows], risk, encoded.tokens, encoded.offsets, encoded.kept[rows], probs, paths.bounds,
            weights.calibration_vector,
        )  # fmt: skip
        candidate_set.confidences = encoded.by_word(encoded.kept[candidate_set.winning_row], confidences)


def sigmoid(log_odds: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-log_odds))


def word_probs(stage: Stage, row: int) -> np.ndarray:
    """Give the word model's probability of each token of a hypothesis. The confidences of spans use none."""
    return stage.prediction.probs[stage.paths[row]] if stage.prediction and not stage.generator else np.zeros(0)


@subroutine
def confidence_inputs(posteriors: np.ndarray, probs: np.ndarray) -> np.ndarray:
    """Give a row for each token, with its columns in the order of `Weights.calibration`."""
    inputs = np.empty((len(posteriors), LIST_INPUTS if len(probs) else SPAN_INPUTS))
    for i in range(len(posteriors)):
        inputs[i, 0] = 1.0
        inputs[i, 1] = np.log((posteriors[i] + SMOOTHING) / (1 + SMOOTHING - posteriors[i]))
        if len(probs):
            inputs[i, 2] = max(np.log(probs[i]), MIN_LOG_PROB)
            inputs[i, 3] = np.log(len(posteriors))
    return inputs


@compiled
def winner_of(
    totals: np.ndarray, mbr: float, tokens: np.ndarray, offsets: np.ndarray, kept: np.ndarray, probs: np.ndarray,
    bounds: np.ndarray, calibration: np.ndarray,
) -> tuple[int, np.ndarray, np.ndarray]:  # fmt: skip
    """Return one set's winner, and its tokens' posteriors and confidences. Row r has probs[bounds[r]:bounds[r + 1]]."""
    winner, posteriors = choose(totals, mbr, tokens, offsets, kept)
    inputs = confidence_inputs(posteriors, probs[bounds[winner] : bounds[winner + 1]])
    confidences = np.empty(len(inputs))
    for i in range(len(inputs)):
        log_odds = 0.0
        for k in range(inputs.shape[1]):
            log_odds += inputs[i, k] * calibration[k]
        confidences[i] = np.rint(ROUNDING / (1 + np.exp(-log_odds))) / ROUNDING
    return winner, posteriors, confidences


@subroutine
def _grid(a: np.ndarray, b: np.ndarray, grid: np.ndarray) -> tuple[int, int, int]:
    """Fill the edit-distance grid of what lies between the common prefix and suffix; give the prefix and sizes."""
    skip, n, m = 0, len(a), len(b)
    while skip < min(n, m) and a[skip] == b[skip]:
        skip += 1
    while min(n, m) > skip and a[n - 1] == b[m - 1]:
        n, m = n - 1, m - 1
    n, m = n - skip, m - skip
    for j in range(m + 1):
        grid[0, j] = j
    for i in range(1, n + 1):
        grid[i, 0] = i
        for j in range(1, m + 1):
            change = grid[i - 1, j - 1] + (a[skip + i - 1] != b[skip + j - 1])
            grid[i, j] = min(change, min(grid[i - 1, j], grid[i, j - 1]) + 1)
    return skip, n, m


@subroutine
def _text(row: int, tokens: np.ndarray, offsets: np.ndarray, kept: np.ndarray) -> np.ndarray:
    return tokens[offsets[kept[row]] : offsets[kept[row] + 1]]


@subroutine
def _likeliest(totals: np.ndarray) -> np.ndarray:
    """List the hypotheses that take part, best first, by an insertion sort."""
    top = np.empty(TOP + 1, np.int64)
    least, count = totals[highest(totals, ZERO, len(totals))] - NEGLIGIBLE, 0
    for h in range(len(totals)):
        if not totals[h] < least:
            place = count
            while place and totals[top[place - 1]] < totals[h]:
                top[place], place = top[place - 1], place - 1
            top[place], count = h, min(count + 1, TOP)
    return top[:count]


@subroutine
def choose(
    totals: np.ndarray, mbr: float, tokens: np.ndarray, offsets: np.ndarray, kept: np.ndarray
) -> tuple[int, np.ndarray]:
    """Return the index in `kept` that maximises log posterior - mbr * expected errors, and its tokens' posteriors."""
    top = _likeliest(totals)
    posterior, utility = np.empty(len(top)), np.empty(len(top))
    mass, longest = 0.0, 0
    for k in range(len(top)):
        utility[k] = totals[top[k]]
        posterior[k] = np.exp(utility[k] - totals[top[0]])
        mass += posterior[k]
        longest = max(longest, len(_text(top[k], tokens, offsets, kept)))
    for k in range(len(top)):
        posterior[k] /= mass
    grid = np.empty((longest + 1, longest + 1), np.int32)
    for i in range(len(top) if mbr > 0 else 0):
        for j in range(i):
            _, n, m = _grid(_text(top[i], tokens, offsets, kept), _text(top[j], tokens, offsets, kept), grid)
            utility[i] -= mbr * posterior[j] * grid[n, m]
            utility[j] -= mbr * posterior[i] * grid[n, m]
    best = highest(utility, ZERO, len(top))
    winner = _text(top[best], tokens, offsets, kept)
    sure = np.ones(len(winner))
    for k in range(len(top)):
        other = _text(top[k], tokens, offsets, kept)
        skip, i, j = _grid(winner, other, grid)
        while i > 0:
            same = j > 0 and winner[skip + i - 1] == other[skip + j - 1]
            if same and grid[i, j] == grid[i - 1, j - 1]:
                i, j = i - 1, j - 1
            elif j > 0 and grid[i, j] == grid[i, j - 1] + 1:
                j -= 1
            else:
                sure[skip + i - 1] = max(sure[skip + i - 1] - posterior[k], 0.0)
                i, j = i - 1, j - (grid[i, j] != grid[i - 1, j] + 1)
    return top[best], sure


@compiled
def best_and_posteriors(
    totals: np.ndarray, mbr: float, tokens: np.ndarray, offsets: np.ndarray, kept: np.ndarray
) -> tuple[int, np.ndarray]:
    """Call `choose` in compiled code, as tuning does many times."""
    return choose(totals, mbr, tokens, offsets, kept)
