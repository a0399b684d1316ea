// Finds the runs of words in which two texts differ.

const MAX_DIFF_CELLS = 250000; // A larger edit counts as one replacement.

// List the runs in which two texts differ, as [first, last, new words], from the end of the text to its start.
export function differences(before, after) {
  let head = 0;
  let tail = 0;
  const shorter = Math.min(before.length, after.length);
  while (head < shorter && before[head] === after[head]) head++;
  while (tail < shorter - head && before.at(-1 - tail) === after.at(-1 - tail)) tail++;
  const old = before.slice(head, before.length - tail);
  const fresh = after.slice(head, after.length - tail);
  if (old.length * fresh.length > MAX_DIFF_CELLS) return [[head, head + old.length, fresh]];

  // common[i][j] is the length of the longest common subsequence of the first i old words and the first j new ones.
  const common = Array.from({ length: old.length + 1 }, () => new Uint16Array(fresh.length + 1));
  for (let i = 1; i <= old.length; i++) {
    for (let j = 1; j <= fresh.length; j++) {
      const withoutMatch = Math.max(common[i - 1][j], common[i][j - 1]);
      common[i][j] = old[i - 1] === fresh[j - 1] ? common[i - 1][j - 1] + 1 : withoutMatch;
    }
  }
  const runs = [];
  let [i, j] = [old.length, fresh.length];
  const matches = () => i > 0 && j > 0 && old[i - 1] === fresh[j - 1];
  while (i > 0 || j > 0) {
    const [last, newLast] = [i, j];
    while ((i > 0 || j > 0) && !matches()) {
      if (j === 0 || (i > 0 && common[i - 1][j] >= common[i][j - 1])) i--;
      else j--;
    }
    if (i < last || j < newLast) runs.push([head + i, head + last, fresh.slice(j, newLast)]);
    while (matches()) [i, j] = [i - 1, j - 1];
  }
  return runs;
}
