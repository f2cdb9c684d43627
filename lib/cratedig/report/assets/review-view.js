// How pairs, passages and verdicts are shown.

const CLAIMS = {
  samples: "samples",
  undirected: "may sample",
  shared_source: "shares a source with",
  duplicate: "is the same recording as",
};
const RULED_CLAIMS = { confirmed: "samples", replayed: "replays", reversed: "is sampled by" };
const VERDICTS = ["confirmed", "reversed", "licensed", "replayed", "rejected"];

const all = (selector) => [...document.querySelectorAll(selector)];
const relationName = (relation) => relation.replaceAll("_", " ");
const isSampling = (relation) => relation === "samples" || relation === "undirected";
// Confirming a relation that has no direction leaves it as it is.
const isRuledSampling = (pair) => pair.verdict !== "confirmed" || isSampling(pair.ruledRelation);
const foundClaimOf = (pair) => (pair.match ? (CLAIMS[pair.relation] ?? relationName(pair.relation)) : "resembles");
const ruledClaimOf = (pair) => isRuledSampling(pair) && RULED_CLAIMS[pair.verdict];
const claimOf = (pair) => (pair.verdict === "licensed" ? licensedClaimOf(pair) : ruledClaimOf(pair)) || foundClaimOf(pair);
const opinionWords = (opinions) => opinions.flatMap(({ reviewer, verdict }) => [", ", `${verdict} by `, named(reviewer)]).slice(1);

// A licence keeps the direction and the relation of the verdict that it follows.
function licensedClaimOf({ ruledRelation, isRuledTurned }) {
  if (ruledRelation === "replayed") return isRuledTurned ? "is replayed by" : RULED_CLAIMS.replayed;
  return isSampling(ruledRelation) && RULED_CLAIMS[isRuledTurned ? "reversed" : "confirmed"];
}

// `kind` is a verdict, "disputed" or "candidate", and chooses the colour.
function badge(kind, ...words) {
  const made = element("span", { className: "badge" }, ...(words.length ? words : [kind]));
  made.dataset.kind = kind;
  return made;
}

function showRow(button, pair, isOpen) {
  const [query, track] = distinctNames([pair.query, pair.track]);
  const names = [
    element("span", { className: "line" }, ...namedEach(...query)),
    element("small", { className: "line" }, `${claimOf(pair)} `, ...namedEach(...track)),
  ];
  const standing = pair.disputed ? "disputed" : pair.verdict;
  const marks = [standing ? badge(standing) : element("small", {}, pair.score != null && figure(pair.score)), !pair.match && badge("candidate")];
  button.replaceChildren(element("span", {}, ...names), element("span", { className: "marks" }, ...marks));
  button.ariaCurrent = isOpen;
}

function showTally({ verdicts, disputed }, reviewer) {
  const total = Object.values(verdicts).reduce((sum, pairs) => sum + pairs, 0);
  const ruled = `${figure(total - (verdicts.none ?? 0))} of ${counted(total, "pair")} ruled on`;
  byId("totals").replaceChildren(`${ruled} · as `, named(reviewer));
  const parts = VERDICTS.filter((verdict) => verdicts[verdict]).map((verdict) => {
    const part = element("i", { title: `${figure(verdicts[verdict])} ${verdict}`, style: `width: ${(100 * verdicts[verdict]) / total}%` });
    part.dataset.kind = verdict;
    return part;
  });
  byId("tally").replaceChildren(...parts);
  Object.assign(byId("disputes"), { hidden: !disputed, textContent: `${figure(disputed)} disputed` });
}

function showFilters({ relations, count, candidates, tally }, filters) {
  const { relation, kind } = byId("filters").elements;
  if (relation.length === 1) relation.append(...relations.map((name) => new Option(relationName(name), name)));
  relation.value = filters.get("relation") ?? "";
  kind.hidden = !tally.candidates && !kind.value;
  const kinds = `${counted(count - candidates, "match", "matches")} · ${counted(candidates, "candidate")}`;
  byId("count").textContent = tally.candidates ? kinds : `${counted(count, "pair")} listed`;
}

function showEmpty({ verdicts }, filters) {
  const isDone = !verdicts.none && filters.get("verdict") === "none";
  const why = isDone ? "Every pair has a verdict. Choose “All pairs” to see them." : "No pair fits these filters.";
  byId("why-empty").textContent = Object.keys(verdicts).length ? why : "There is no pair to review.";
}

function showPair(pair, reviewer) {
  for (const [side, role] of [["query", "Song"], ["track", "Source"]]) {
    const file = pair[side];
    const about = file.artist || file.year ? [file.artist, file.year] : [file.uri];
    byId(side).title = isolated(titleOf(file), file.uri);
    byId(side).replaceChildren(
      element("p", { className: "role" }, role),
      element("h2", { className: "line" }, named(titleOf(file))),
      element("small", { className: "line" }, ...namedEach(...about)),
      identityLine(file) || "",
    );
  }
  const status = joined(pair.kept && "missed by the last search", pair.relation === "undirected" && !pair.verdict && "direction unknown");
  const opinion = (each) => badge(each.verdict.split(" ")[0], `${each.verdict} by `, each.reviewer === reviewer ? "you" : named(each.reviewer));
  const badges = [
    !pair.match && badge("candidate", "candidate, not a match"),
    status && badge("status", status),
    pair.disputed && badge("disputed"),
    ...pair.opinions.map(opinion),
  ];
  byId("claim").replaceChildren(element("span", {}, claimOf(pair)), element("div", {}, ...badges));
  byId("history").replaceChildren(...pair.history.map(historyLine).reverse());
}

// The pressed button is the reviewer's own verdict. A button that must wait keeps the focus, so it is not `disabled`.
function showVerdicts(pair, own, isAllowed) {
  const asSample = !isSampling(pair.relation) && own?.verdict === "confirmed";
  for (const button of all("#verdicts button")) {
    const isOwn = button.dataset.verdict ? button.dataset.verdict === own?.verdict.split(" ")[0] && !asSample : asSample;
    Object.assign(button, { ariaPressed: isOwn, ariaDisabled: !isAllowed });
  }
  byId("as-sample").hidden = isSampling(pair.relation);
  byId("confirm").title = `The song ${isSampling(pair.relation) ? "samples" : (CLAIMS[pair.relation] ?? "matches")} the source`;
  byId("withdraw").disabled = !own;
}

function showQuestion(question) {
  const isNew = question && byId("question").hidden;
  byId("question").hidden = !question;
  if (!isNew) return;
  const consequence = `. If you overrule that with “${question.remark.verdict}”, the pair is marked as disputed.`;
  byId("opposed").replaceChildren(element("b", {}, "Not saved yet. "), "This pair was ", ...opinionWords(question.opposed), consequence);
  byId("question").scrollIntoView({ block: "nearest" });
}

function historyLine({ reviewer, time, verdict, comment }) {
  const when = new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
  const ruled = verdict === "" ? "withdrew their verdict" : verdict;
  const wrote = comment === "" ? "removed the comment" : comment && element("span", {}, "“", named(comment), "”");
  return element("li", {}, `${when} · `, named(reviewer), ...[ruled, wrote].filter(Boolean).flatMap((said) => [" · ", said]));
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
  byId("problems").replaceChildren(...problems.map((problem) => element("p", {}, named(problem))));
  const passage = passages[number];
  const facts = passage ? [usageFact(passages), ...passageFacts(passage), passage.count > 1 && fact(`plays ${figure(passage.count)} times`)] : [];
  const choices = passages.map((_, place) =>
    element("button", { ariaPressed: place === number, onclick: () => onChoose(place) }, String(place + 1)),
  );
  byId("facts").replaceChildren(...facts.filter(Boolean));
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
