// Ruling, overruling, withdrawing and undoing. Each acts on the pair that was on the screen when it was asked for.

const SETTLE_MS = 500; // the longest double click; a verdict that comes sooner after the sound was meant for the pair before
const undoable = keptInTab("undoable", []);
// `busy` counts the verdicts and undos on their way. `question` is a verdict that waits for leave to overrule.
const ruling = { isHeard: false, busy: 0, question: null, timer: null };

const mayRule = () => Boolean(now.pair) && ruling.isHeard && !ruling.busy;
// A verdict that is saved does not make up for a comment that was not.
const causeOf = (pair, remark) => `${"comment" in remark ? "comment" : "verdict"} ${pair.id}`;
const ownOpinion = (pair) => pair.opinions.find((opinion) => opinion.reviewer === desk.reviewer);

function drawVerdicts() {
  for (const button of all(".undo")) button.disabled = !undoable.value.length && !ruling.busy;
  if (now.pair) showVerdicts(now.pair, ownOpinion(now.pair), mayRule());
  showQuestion(ruling.question);
}

function forbidVerdict() {
  clearTimeout(ruling.timer);
  Object.assign(ruling, { isHeard: false, question: null });
}

function allowVerdictSoon() {
  clearTimeout(ruling.timer);
  ruling.timer = setTimeout(() => {
    ruling.isHeard = true;
    drawVerdicts();
  }, SETTLE_MS);
}

// Gives the server's answer, or nothing if it failed.
async function send(pair, remark, what) {
  try {
    const answer = await askOfPair(pair.id, remark);
    recover(causeOf(pair, remark));
    if (remark.undoes) undoable.value.pop();
    else if (answer.entry) undoable.value.push({ id: pair.id, title: titleOf(pair.query), entry: answer.entry });
    undoable.keep();
    return answer;
  } catch (error) {
    tell();
    fail(causeOf(pair, remark), `Not saved: ${what}, `, named(titleOf(pair.query)), `. ${error.message}`);
  }
}

async function whileBusy(write) {
  Object.assign(ruling, { busy: ruling.busy + 1, question: null });
  tell("Saving…");
  drawVerdicts();
  await inTurn(write).finally(() => ruling.busy--);
  draw();
}

function rule(remark) {
  if (!mayRule()) return;
  const { pair } = now;
  whileBusy(async () => {
    const answer = await send(pair, remark, remark.verdict);
    if (answer?.opposed) askToOverrule(pair, remark, answer.opposed);
    else if (answer) await moveOn(pair, remark.verdict);
  });
}

async function moveOn(pair, verdict) {
  if (!neighbour(pair, 1)) await extend();
  const next = now.pair === pair && neighbour(pair, 1);
  if (next) goTo(next);
  if (next && !isWriting()) allowAfterthought(pair);
  const isLast = queue.pairs.at(-1) === pair && !queue.more;
  const offer = element("button", { onclick: () => commentOn(pair) }, "Comment on it");
  tell(`Saved: ${verdict}, `, named(titleOf(pair.query)), isLast ? ". That was the last pair of this list." : offer);
}

function askToOverrule(pair, remark, opposed) {
  tell();
  if (now.pair !== pair) {
    const why = [". Others differ (", ...opinionWords(opposed), "). To overrule them, open it and rule again."];
    return fail(causeOf(pair, remark), `Not saved: ${remark.verdict}, `, named(titleOf(pair.query)), ...why);
  }
  ruling.question = { opposed, remark: { ...remark, overrules: opposed.map((opinion) => opinion.id) } };
}

function withdraw() {
  const { pair } = now;
  if (ruling.busy || !ownOpinion(pair)) return;
  whileBusy(async () => (await send(pair, { verdict: "" }, "withdrawal")) && tell("Withdrawn: your verdict on ", named(titleOf(pair.query))));
}

function undo() {
  whileBusy(async () => {
    if (!undoable.value.length) return tell();
    const { id, title, entry } = undoable.value.at(-1);
    const answer = await send({ id, query: { title } }, { undoes: entry }, "undo");
    if (!answer) return;
    goTo(answer.pair);
    tell("Undone.");
  });
}

function startVerdicts() {
  // The second click of a double click is no second decision.
  const onSingleClick = (button, action) => button.addEventListener("click", (event) => event.detail < 2 && action());
  for (const button of all("#verdicts [data-verdict]")) onSingleClick(button, () => rule({ verdict: button.dataset.verdict }));
  for (const button of all(".undo")) onSingleClick(button, undo);
  onSingleClick(byId("as-sample"), () => rule({ verdict: "confirmed", relation: "samples" }));
  onSingleClick(byId("withdraw"), withdraw);
  onSingleClick(byId("overrule"), () => rule(ruling.question.remark));
  onSingleClick(byId("give-way"), () => {
    ruling.question = null;
    drawVerdicts();
  });
}
