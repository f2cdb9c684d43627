// The page: which pair is open, and what each key does.

const now = { pair: null };

function draw() {
  showTally(desk.tally, desk.reviewer);
  drawList();
  drawVerdicts();
  byId("pair").hidden = !now.pair;
  byId("empty").hidden = Boolean(now.pair);
  if (!now.pair) return showEmpty(desk.tally, queue.filters);
  showPair(now.pair, desk.reviewer);
  drawComment();
  byId("previous").disabled = !neighbour(now.pair, -1);
  byId("next").disabled = !neighbour(now.pair, 1) && !queue.more;
}

// Null opens none, for an empty list.
function openPair(pair) {
  if (pair) enlist(pair);
  now.pair = pair;
  if (pair) byId("comment").value = drafts.value[pair.id] ?? pair.comment; // even if it has the focus
  forbidVerdict();
  allowAfterthought();
  draw();
  if (!pair) return silence();
  scrollToRow(pair);
  hear(0);
  refresh();
  extendAhead();
}

// For a move that an answer of the server brings about, which must not come between a writer and the comment.
function goTo(pair) {
  if (!isWriting()) return openPair(pair);
  writing.next = pair;
  enlist(now.pair);
  draw();
}

function pick(pair) {
  byId("comment").blur(); // not every browser moves the focus to a button that is tapped
  tell();
  scrollTo(0, 0); // on a phone the list is below the pair
  openPair(pair);
}

async function move(by) {
  const { pair } = now;
  if (by > 0 && !neighbour(pair, by)) await extend();
  if (now.pair === pair && neighbour(pair, by)) pick(neighbour(pair, by));
}

// Another reviewer may have ruled since the list was fetched.
async function refresh() {
  if (!now.pair) return;
  try {
    await askOfPair(now.pair.id);
    recover("pair");
    draw();
  } catch (error) {
    fail("pair", error.message);
  }
}

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing || event.defaultPrevented) return;
  if (event.target.matches("input, select, textarea")) {
    if (event.target.matches("input") && ["Enter", "Escape"].includes(event.key)) event.target.blur();
    return;
  }
  const key = event.key.toLowerCase();
  const button = all("[data-keys]").find((each) => each.dataset.keys.split(",").includes(key) && each.checkVisibility());
  const shortcuts = { m: () => byId("comment").focus(), n: hearNextPassage };
  const action = button ? () => button.click() : now.pair && shortcuts[key];
  // A key that is held down must not rule on pairs unheard, and neither must Enter on a button that has the focus.
  if (action || (event.repeat && key === "enter")) event.preventDefault();
  if (action && !event.repeat) action();
}

startListening();
startComments();
startVerdicts();
byId("previous").onclick = () => move(-1);
byId("next").onclick = () => move(1);
// Whoever works the player has turned to the open pair.
for (const part of ["sounds", "stage", "facts"]) byId(part).addEventListener("click", () => allowAfterthought());
document.addEventListener("keydown", onKey);
window.addEventListener("focus", refresh);
startList().then(resumeDraft);
