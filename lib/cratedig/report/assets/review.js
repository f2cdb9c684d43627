// The page: the queue of pairs, and what each key does.

const PAGE_AHEAD = 5; // the next page is fetched while this many pairs are left
const PREPARED_KEPT = 6; // a few megabytes each
const TYPING_MS = 300;
const queue = { pairs: [], more: false, filters: new URLSearchParams(), reviewer: "" };
const now = { pair: null, passage: 0, passages: 1, turn: 0 };
const prepared = new Map();
// Kept in the tab, so that undo outlives a reload. A pair's number holds only for one address.
const undoable = JSON.parse(sessionStorage.getItem(location.pathname) ?? "[]");
let player = null;
let steps = Promise.resolve();
let wantsSound = true;

async function ask(path, remark) {
  const options = remark && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(remark) };
  const reply = await fetch(path, options).catch(() => {
    throw new Error("cratedig review does not answer. Start it again, and open its new address.");
  });
  if (!reply.ok) throw new Error(await reply.text());
  return reply.json();
}

// One step at a time, so that quick keys each meet the pair that the one before led to.
function step(action) {
  steps = steps.then(action).catch((error) => Object.assign(byId("failure"), { hidden: false, textContent: error.message }));
}

function prepare(pair, number) {
  const path = `pairs/${pair.id}/passages/${number}`;
  const decoded = async (answer) => ({ ...answer, sounds: await decodeSounds(answer.sounds) });
  const answer = prepared.get(path) ?? ask(path).then(decoded).catch((error) => ({ sounds: {}, problems: [error.message] }));
  prepared.delete(path);
  prepared.set(path, answer);
  if (prepared.size > PREPARED_KEPT) prepared.delete(prepared.keys().next().value);
  answer.then(({ problems }) => problems.length && prepared.delete(path)); // a later visit tries again
  return answer;
}

async function hear(number) {
  const [pair, turn] = [now.pair, ++now.turn];
  player.clear();
  showPassage(null);
  byId("waiting").hidden = false;
  const answer = await prepare(pair, number);
  if (turn !== now.turn) return;
  Object.assign(now, { passage: number, passages: answer.passages?.length ?? 1 });
  showPassage(answer, number, hear);
  if (!(await player.load(answer.sounds, answer.cut?.backwards))) return;
  byId("waiting").hidden = true;
  if (wantsSound) player.play();
  const following = queue.pairs[queue.pairs.indexOf(pair) + 1];
  if (following) prepare(following, 0);
}

function drawList() {
  const rows = queue.pairs.map((pair) => listRow(pair, () => step(() => pick(pair))));
  byId("list").replaceChildren(...rows);
  byId("more").hidden = !queue.more;
  rows[queue.pairs.indexOf(now.pair)]?.firstChild.setAttribute("aria-current", "true");
}

function drawPair() {
  const place = queue.pairs.indexOf(now.pair);
  showPair(now.pair);
  byId("undo").disabled = !undoable.length;
  byId("previous").disabled = place === 0;
  byId("next").disabled = place === queue.pairs.length - 1 && !queue.more;
  drawList();
}

async function visit(pair) {
  now.pair = pair;
  byId("pair").hidden = false;
  byId("empty").hidden = true;
  byId("comment").value = pair.draft ?? pair.comment;
  drawPair();
  const place = queue.pairs.indexOf(pair);
  byId("scroller").scrollTop = byId("list").children[place].offsetTop - byId("scroller").clientHeight / 2;
  hear(0);
  if (place >= queue.pairs.length - PAGE_AHEAD) await extend();
}

// On a phone the list is below the pair.
function pick(pair) {
  scrollTo(0, 0);
  return visit(pair);
}

async function move(by) {
  const pair = queue.pairs[queue.pairs.indexOf(now.pair) + by];
  if (pair) await visit(pair);
  return Boolean(pair);
}

async function extend() {
  if (!queue.more) return;
  const page = await ask(`pairs?${queue.filters}&after=${queue.last}`);
  const known = new Set(queue.pairs.map((pair) => pair.id));
  queue.pairs.push(...page.pairs.filter((pair) => !known.has(pair.id)));
  Object.assign(queue, { more: page.more, last: page.pairs.at(-1)?.id });
  drawPair();
}

async function search(filters) {
  history.replaceState(null, "", `#${filters}`);
  const page = await ask(`pairs?${filters}`);
  Object.assign(queue, { pairs: page.pairs, more: page.more, last: page.pairs.at(-1)?.id, filters, reviewer: page.reviewer });
  const relations = byId("filters").elements.relation;
  if (relations.length === 1) relations.append(...page.relations.map((name) => new Option(relationName(name), name)));
  relations.value = filters.get("relation") ?? "";
  showTally(page.tally, page.reviewer);
  byId("count").textContent = `${counted(page.count, "pair")} listed`;
  if (page.pairs.length) return visit(page.pairs[0]);
  Object.assign(now, { pair: null, turn: now.turn + 1 });
  player.clear();
  drawList();
  byId("pair").hidden = true;
  const why = !Object.keys(page.tally).length ? "There is no pair to review." : page.tally.none ? "No pair fits these filters." : "Every pair has a verdict. Choose “All pairs” to see them.";
  Object.assign(byId("empty"), { hidden: false, textContent: why });
}

async function send(id, remark) {
  const answer = await ask(`pairs/${id}`, remark).catch((error) => {
    throw new Error(`Not saved: ${error.message}`);
  });
  byId("failure").hidden = true;
  if (remark.undoes) undoable.pop();
  else undoable.push({ id, entry: answer.entry });
  sessionStorage.setItem(location.pathname, JSON.stringify(undoable));
  showTally(answer.tally, queue.reviewer);
  const listed = queue.pairs.find((pair) => pair.id === id);
  if (!listed) queue.pairs.splice(Math.max(queue.pairs.indexOf(now.pair), 0), 0, answer.pair);
  return Object.assign(listed ?? answer.pair, answer.pair);
}

async function say(pair, remark, what) {
  await send(pair.id, remark);
  byId("saved").replaceChildren(`Saved: ${what}, `, named(titleOf(pair.query)));
  drawPair();
}

async function rule(verdict, relation) {
  await say(now.pair, { verdict, relation }, verdict);
  if (!(await move(1))) byId("saved").append(". That was the last pair of this list.");
}

async function undo() {
  if (!undoable.length) return;
  const { id, entry } = undoable.at(-1);
  const pair = await send(id, { undoes: entry });
  byId("saved").textContent = "Undone.";
  await visit(pair);
}

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.target.matches("input, select, textarea")) {
    const leaves = event.key === "Escape" || (event.key === "Enter" && !event.shiftKey && !event.isComposing);
    if (!leaves || event.target.matches("select")) return;
    event.preventDefault();
    return event.target.blur();
  }
  const key = event.key.toLowerCase();
  const button = all("[data-keys]").find((each) => each.dataset.keys.split(",").includes(key) && !each.hidden);
  const shortcuts = { m: () => step(() => byId("comment").focus()), n: () => hear((now.passage + 1) % now.passages) };
  // Undo works on an empty list too.
  const action = key === "u" ? () => step(undo) : now.pair && (button ? () => button.onclick() : shortcuts[key]);
  if (!action) return;
  event.preventDefault();
  if (!event.repeat) action(); // a key that is held down must not rule on pairs unheard
}

function togglePlaying() {
  wantsSound = !player.playing;
  if (wantsSound) player.play();
  else player.wave.pause();
}

function listen(sound) {
  wantsSound = true;
  player.choose(sound);
}

function start() {
  player = new Player(byId("waves"), () => player && showPlayer(player));
  for (const button of all("#sounds [data-sound]")) button.onclick = () => listen(button.dataset.sound);
  for (const button of all("#verdicts [data-verdict]")) button.onclick = () => step(() => rule(button.dataset.verdict));
  byId("as-sample").onclick = () => step(() => rule("confirmed", "samples"));
  byId("withdraw").onclick = () => step(() => now.pair.verdict && say(now.pair, { verdict: "" }, "no verdict"));
  byId("play").onclick = togglePlaying;
  byId("switch").onclick = () => listen(player.sound === "song" ? "fitted" : "song");
  byId("undo").onclick = () => step(undo);
  byId("previous").onclick = () => step(() => move(-1));
  byId("next").onclick = () => step(() => move(1));
  byId("more").onclick = () => step(extend);
  byId("stage").onclick = (event) => {
    const { left, width } = byId("stage").getBoundingClientRect();
    player.position = (event.clientX - left) / width;
  };
  byId("comment").onblur = () => {
    const [pair, comment] = [now.pair, byId("comment").value.trim().toWellFormed()];
    if (!pair || comment === pair.comment) return;
    pair.draft = comment; // until it is saved, so that a failure does not lose it
    step(() => say(pair, { comment }, "comment").then(() => delete pair.draft));
  };
  document.onkeydown = onKey;

  const form = byId("filters");
  const asked = new URLSearchParams(location.hash.slice(1));
  for (const field of form.elements) if (asked.has(field.name)) field.value = asked.get(field.name);
  let typing = null;
  form.onsubmit = (event) => event.preventDefault();
  form.oninput = (event) => {
    if (event.target.matches("select")) event.target.blur(); // or the next verdict's key would pick another option
    clearTimeout(typing);
    typing = setTimeout(() => step(() => search(new URLSearchParams(new FormData(form)))), TYPING_MS);
  };
  const first = new URLSearchParams(new FormData(form));
  first.set("relation", asked.get("relation") ?? "");
  step(() => search(first));
}

start();
