// What the pages share: wording, and elements made so that text is only ever text.

const byId = (id) => document.getElementById(id);
const figure = (number) => number.toLocaleString("en", { maximumFractionDigits: 2 });
const counted = (number, noun) => `${figure(number)} ${noun}${number === 1 ? "" : "s"}`;
const joined = (...parts) => parts.filter(Boolean).join(" · ");

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

// <bdi> keeps right-to-left names from reordering the words around them.
const named = (text) => element("bdi", {}, text);

function clock(seconds) {
  const tenths = Math.max(0, Math.round(seconds * 10));
  return `${Math.floor(tenths / 600)}:${((tenths % 600) / 10).toFixed(1).padStart(4, "0")}`;
}

// How a passage was changed, and its score.
function changesOf({ semitones, tempo, score, note }) {
  return [
    semitones != null &&
      (Math.abs(semitones) < 0.05 ? "same pitch" : `${semitones > 0 ? "+" : "−"}${Math.abs(semitones).toFixed(1)} semitones`),
    tempo != null && (Math.abs(tempo - 1) < 0.005 ? "same tempo" : `tempo ×${tempo.toFixed(2)}`),
    score != null && `score ${figure(score)}`,
    note,
  ].filter(Boolean);
}
