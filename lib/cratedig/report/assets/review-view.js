// How pairs, passages and verdicts are shown.

const CLAIMS = {
  samples: "samples",
  undirected: "may sample",
  shared_source: "shares a source with",
  duplicate: "is the same recording as",
};
const RULED_CLAIMS = { confirmed: "samples", replayed: "replays", reversed: "is sampled by" };
const VERDICTS = ["confirmed", "reversed", "replayed", "rejected"];

const all = (selector) => [...document.querySelectorAll(selector)];
const relationName = (relation) => relation.replaceAll("_", " ");
const isSampling = (relation) => relation === "samples" || relation === "undirected";
// Confirming a relation that has no direction leaves it as it is.
const isRuledSampling = (pair) => pair.verdict !== "confirmed" || isSampling(pair.ruledRelation);
const claimOf = (pair) =>
  (isRuledSampling(pair) && RULED_CLAIMS[pair.verdict]) || CLAIMS[pair.relation] || relationName(pair.relation);

function badge(text, verdict) {
  const made = element("span", { className: "badge" }, text);
  if (verdict) made.dataset.verdict = verdict;
  return made;
}

function listRow(pair, onclick) {
  const source = element("small", {}, `${claimOf(pair)} `, named(titleOf(pair.track)));
  const names = element("span", {}, named(titleOf(pair.query)), source);
  const score = element("small", {}, pair.score == null ? "" : figure(pair.score));
  return element("li", {}, element("button", { onclick }, names, pair.verdict ? badge(pair.verdict, pair.verdict) : score));
}

function showTally(tally, reviewer) {
  const total = Object.values(tally).reduce((sum, pairs) => sum + pairs, 0);
  const ruled = `${figure(total - (tally.none ?? 0))} of ${counted(total, "pair")} ruled on`;
  byId("totals").replaceChildren(`${ruled} · as `, named(reviewer));
  const parts = VERDICTS.filter((verdict) => tally[verdict]).map((verdict) => {
    const part = element("i", { title: `${figure(tally[verdict])} ${verdict}`, style: `width: ${(100 * tally[verdict]) / total}%` });
    part.dataset.verdict = verdict;
    return part;
  });
  byId("tally").replaceChildren(...parts);
}

function showPair(pair) {
  for (const [side, role] of [["query", "Song"], ["track", "Source"]]) {
    const file = pair[side];
    byId(side).title = file.uri;
    byId(side).replaceChildren(
      element("p", { className: "role" }, role),
      element("h2", {}, named(titleOf(file))),
      element("small", {}, named(joined(file.artist, file.year) || file.uri)),
    );
  }
  const status = joined(
    pair.kept && "missed by the last search",
    !pair.match && "candidate",
    pair.relation === "undirected" && !pair.verdict && "direction unknown",
  );
  const badges = [status && badge(status), pair.verdict && badge(pair.verdict, pair.verdict)];
  byId("claim").replaceChildren(element("span", {}, claimOf(pair)), ...badges.filter(Boolean));
  const asSample = !isSampling(pair.relation) && pair.verdict === "confirmed" && isRuledSampling(pair);
  for (const button of all("#verdicts [data-verdict]")) button.ariaPressed = button.dataset.verdict === pair.verdict && !asSample;
  Object.assign(byId("as-sample"), { hidden: isSampling(pair.relation), ariaPressed: asSample });
  all("#verdicts [data-verdict=confirmed]")[0].title = `The song ${isSampling(pair.relation) ? "samples" : CLAIMS[pair.relation] ?? "matches"} the source`;
  byId("withdraw").disabled = !pair.verdict;
  byId("history").replaceChildren(...pair.history.map(historyLine).reverse());
}

function historyLine({ reviewer, time, verdict, comment }) {
  const when = new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
  const said = joined(verdict === "" ? "withdrew the verdict" : verdict, comment === "" ? "removed the comment" : comment && `“${comment}”`);
  return element("li", {}, `${when} · `, named(reviewer), " · ", named(said));
}

// Without `prepared`, the stage is emptied.
function showPassage(prepared, number, onChoose) {
  const { passages = [], pictures = {}, problems = [], cut } = prepared ?? {};
  for (const name of ["song", "source"]) {
    if (pictures[name]) byId(`${name}-picture`).src = pictures[name];
    else byId(`${name}-picture`).removeAttribute("src");
  }
  const span = (start, seconds) => `${clock(start)}–${clock(start + seconds)}`;
  byId("song-label").textContent = joined("Song", cut && span(cut.query_start, cut.track_seconds / cut.tempo));
  byId("source-label").textContent = joined("Source", cut && span(cut.track_start, cut.track_seconds), cut?.backwards && "backwards");
  byId("problems").replaceChildren(...problems.map((problem) => element("p", {}, problem)));
  const passage = passages[number];
  const facts = passage ? [...changesOf(passage), passage.count > 1 && `plays ${figure(passage.count)} times`] : [];
  const choices = passages.map((_, place) =>
    element("button", { ariaPressed: place === number, onclick: () => onChoose(place) }, String(place + 1)),
  );
  byId("facts").replaceChildren(...facts.filter(Boolean).map((fact) => element("span", {}, fact)));
  if (choices.length > 1) byId("facts").append(element("div", {}, "Passage", ...choices, element("kbd", {}, "N")));
}

function showPlayer(player) {
  byId("playhead").style.left = `${100 * player.position}%`;
  byId("stage").dataset.sound = player.sound;
  const label = byId("play").firstChild;
  const action = player.playing ? "Pause" : "Play";
  if (label.textContent !== action) label.textContent = action;
  byId("play").disabled = !player.has(player.sound);
  byId("switch").disabled = !player.has("both");
  for (const button of all("#sounds [data-sound]")) {
    Object.assign(button, { ariaPressed: button.dataset.sound === player.sound, disabled: !player.has(button.dataset.sound) });
  }
}
