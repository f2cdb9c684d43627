// The comment box. The page never leaves a pair while someone is writing about it.

const AFTERTHOUGHT_MS = 3000; // a comment begun this soon after a verdict is about the pair that got the verdict
const drafts = keptInTab("drafts", {}); // by pair, until saved or discarded
// `ruled` is the pair that a comment begun now would go to, and `next` where the page goes once it is finished.
const writing = { ruled: null, next: undefined, timer: null };

const isWriting = () => document.activeElement === byId("comment");

function drawComment() {
  const [box, draft] = [byId("comment"), drafts.value[now.pair.id]];
  if (!isWriting() || draft === undefined) box.value = draft ?? now.pair.comment;
  box.classList.toggle("unsaved", draft !== undefined);
  box.placeholder = `Comment on ${isolated(titleOf((writing.ruled ?? now.pair).query))}`;
  byId("comment-keys").textContent = isWriting() ? "Enter saves · Esc discards" : "M";
}

function setDraft(pair, text) {
  drafts.value[pair.id] = text;
  drafts.keep();
}

// Without a pair, the time for an afterthought is over.
function allowAfterthought(pair = null) {
  clearTimeout(writing.timer);
  writing.ruled = pair;
  if (pair) writing.timer = setTimeout(allowAfterthought, AFTERTHOUGHT_MS);
  if (now.pair) drawComment();
}

// Goes back to that pair for as long as the comment takes.
function commentOn(pair) {
  const left = now.pair;
  if (pair !== left) {
    openPair(pair);
    writing.next = left;
  }
  byId("comment").focus();
}

async function saveDraft(pair) {
  const draft = drafts.value[pair.id];
  if (draft === undefined) return;
  const comment = draft.trim().toWellFormed();
  if (comment !== pair.comment) {
    if (!(await send(pair, { comment }, "comment"))) return;
    tell("Saved: comment, ", named(titleOf(pair.query)));
  }
  if (drafts.value[pair.id] === draft) setDraft(pair, undefined);
  draw();
}

function onCommentKey(event) {
  const isFinished = event.key === "Escape" || (event.key === "Enter" && !event.shiftKey);
  if (!isFinished || event.isComposing) return;
  event.preventDefault();
  if (event.key === "Escape") {
    setDraft(now.pair, undefined);
    recover(causeOf(now.pair, { comment: "" }));
  }
  const { next } = writing;
  byId("comment").blur();
  if (next !== undefined) openPair(next);
}

// After a reload, the comment that was being written is there again.
async function resumeDraft() {
  const id = Object.keys(drafts.value).find((each) => drafts.value[each] !== undefined);
  const answer = id && (await askOfPair(id).catch((error) => fail("pair", error.message)));
  if (answer) commentOn(answer.pair);
}

function startComments() {
  const box = byId("comment");
  box.addEventListener("keydown", onCommentKey);
  box.addEventListener("focus", () => (writing.ruled ? commentOn(writing.ruled) : drawComment()));
  box.addEventListener("input", () => {
    setDraft(now.pair, box.value);
    drawComment();
  });
  box.addEventListener("blur", () => {
    if (isWriting() || !now.pair) return; // it is the window that lost the focus
    const { pair } = now;
    writing.next = undefined; // the click that took the focus is meant for what is on the screen
    drawComment();
    inTurn(() => saveDraft(pair));
  });
}
