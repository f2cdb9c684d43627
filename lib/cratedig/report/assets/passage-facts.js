// What both pages say of a passage: how it was changed, and how sure the finding is.

// The words for a `chance` under each bound. They speak of chance alone, since tracks can share audio for other reasons.
const CERTAINTY = [
  [1e-6, "almost certainly not chance"],
  [1e-3, "very unlikely to be chance"],
  [0.05, "unlikely to be chance"],
  [1, "could be chance"],
  [Infinity, "no better than chance"],
];
const AUDIO_CHECKS = new Map([
  ["confirmed", ["audio check: the very recording", "The waveforms of the two files agree"]],
  ["not confirmed", ["audio check: not confirmed", "This does not rule a sample out"]],
  ["unavailable", ["audio check: unavailable", "A file could not be read"]],
]);

const fact = (words, properties = {}) => element("span", properties, words);
const roughly = (number) => number.toLocaleString("en", { maximumSignificantDigits: 2 });

function passageFacts({ semitones, tempo, score, threshold, chance, audio, note }) {
  const [check, title] = AUDIO_CHECKS.get(audio) ?? [];
  return [
    semitones != null &&
      fact(Math.abs(semitones) < 0.05 ? "same pitch" : `${semitones > 0 ? "+" : "−"}${Math.abs(semitones).toFixed(1)} semitones`),
    tempo != null && fact(Math.abs(tempo - 1) < 0.005 ? "same tempo" : `tempo ×${tempo.toFixed(2)}`),
    score != null && fact(`score ${figure(score)}${threshold == null ? "" : ` (a match takes ${figure(threshold)})`}`),
    chance != null && certainty(chance),
    check && fact(check, { className: "audio-check", title }),
    note && fact(named(note)),
  ].filter(Boolean);
}

// `chance` is how many unrelated tracks would be expected to score this well in one search.
function certainty(chance) {
  const [bound, words] = CERTAINTY.find(([limit]) => chance < limit);
  const howOften = bound === CERTAINTY[0][0] ? `fewer than 1 in ${roughly(1 / bound)}` : `about 1 in ${roughly(-1 / Math.expm1(-chance))}`;
  const title = chance < 1 ? `An unrelated track scores this well in ${howOften} searches` : `Unrelated tracks that would score this well: about ${roughly(chance)}`;
  return fact(words, { className: "certainty", title });
}
