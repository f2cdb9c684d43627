// What both pages say of a passage: how it was changed, how much is used, and how sure the finding is.

const AUDIO_CHECKS = new Map(Object.entries(WORDING.audio));

const fact = (words, properties = {}) => element("span", properties, words);
const roughly = (number) => number.toLocaleString("en", { maximumSignificantDigits: 2 });

function passageFacts({ semitones, tempo, score, threshold, chance, audio, note }) {
  const check = AUDIO_CHECKS.get(audio);
  return [
    semitones != null &&
      fact(Math.abs(semitones) < 0.05 ? "same pitch" : `${semitones > 0 ? "+" : "−"}${Math.abs(semitones).toFixed(1)} semitones`),
    tempo != null && fact(Math.abs(tempo - 1) < 0.005 ? "same tempo" : `tempo ×${tempo.toFixed(2)}`),
    score != null && fact(`score ${figure(score)}${threshold == null ? "" : ` (a match takes ${figure(threshold)})`}`),
    chance != null && certainty(chance),
    check && fact(`audio check: ${check.words}`, { className: "audio-check", title: check.meaning }),
    note && fact(named(note)),
  ].filter(Boolean);
}

// The figures are of the pair, and stand in each of its passages that is a match.
function usageFact(passages) {
  const used = passages.find((passage) => passage.seconds_used != null);
  if (!used) return null;
  const shares = [[used.share_of_query, "song"], [used.share_of_track, "source"]].filter(([share]) => share != null);
  const parts = [`${used.seconds_used.toFixed(1)} s used`, ...shares.map(([share, whole]) => `${percent(share)} of the ${whole}`)];
  return fact(joined(...parts), { className: "usage" });
}

// Rounding never turns a little into nothing, or most into all.
function percent(share) {
  if (share > 0 && share < 0.01) return "under 1%";
  return share > 0.99 && share < 1 ? "over 99%" : `${Math.round(100 * share)}%`;
}

// `chance` is how many unrelated tracks would be expected to score this well in one search.
function certainty(chance) {
  const { under, words } = WORDING.certainty.find((grade) => chance < (grade.under ?? Infinity));
  const howOften = under === WORDING.certainty[0].under ? `fewer than 1 in ${roughly(1 / under)}` : `about 1 in ${roughly(-1 / Math.expm1(-chance))}`;
  const title = chance < 1 ? `An unrelated track scores this well in ${howOften} searches` : `Unrelated tracks that would score this well: about ${roughly(chance)}`;
  return fact(words, { className: "certainty", title });
}
