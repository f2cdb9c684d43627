// The list of pairs, and its filters.

const PAGE_AHEAD = 5; // the next page is fetched while this many pairs are left
const TYPING_MS = 300; // a pause this long in a filter starts the search
let queue = { pairs: [], more: false };
let searches = 0;
const rowsByPair = new WeakMap();

const neighbour = (pair, by) => queue.pairs[queue.pairs.indexOf(pair) + by];

// A row keeps its element, since a browser drops a click on one that is replaced while the button is down.
function drawList() {
  const list = byId("list");
  for (const [place, pair] of queue.pairs.entries()) {
    if (!rowsByPair.has(pair)) rowsByPair.set(pair, element("li", {}, element("button", { onclick: () => pick(pair) })));
    const row = rowsByPair.get(pair);
    showRow(row.firstChild, pair, pair === now.pair);
    if (list.children[place] !== row) list.insertBefore(row, list.children[place] ?? null);
  }
  while (list.children.length > queue.pairs.length) list.lastChild.remove();
  byId("more").hidden = !queue.more;
}

// A pair that the filters leave out joins the list when it is opened, as by an undo.
function enlist(pair) {
  if (!queue.pairs.includes(pair)) queue.pairs.splice(Math.max(queue.pairs.indexOf(now.pair), 0), 0, pair);
}

// Scrolls the list alone: on a phone, scrollIntoView would move the page away from the pair.
function scrollToRow(pair) {
  const [scroller, { offsetTop, offsetHeight }] = [byId("scroller"), rowsByPair.get(pair)];
  scroller.scrollTop = Math.min(Math.max(scroller.scrollTop, offsetTop + offsetHeight - scroller.clientHeight), offsetTop);
}

function extend() {
  const extended = queue;
  if (!extended.more) return null;
  extended.coming ??= ask(`pairs?${extended.filters}&after=${extended.last}`)
    .then((page) => {
      extended.pairs = [...new Set([...extended.pairs, ...page.pairs.map(takePair)])];
      Object.assign(extended, { more: page.more, last: page.pairs.at(-1)?.id });
      recover("list");
      draw();
    })
    .catch((error) => fail("list", error.message))
    .finally(() => (extended.coming = null));
  return extended.coming;
}

function extendAhead() {
  return queue.pairs.indexOf(now.pair) >= queue.pairs.length - PAGE_AHEAD && extend();
}

async function search(filters) {
  const turn = ++searches;
  const page = await ask(`pairs?${filters}`).catch((error) => turn === searches && fail("list", error.message));
  if (!page || turn !== searches) return;
  recover("list");
  tell();
  history.replaceState(null, "", `#${filters}`);
  desk.reviewer = page.reviewer;
  takeTotals(page);
  queue = { pairs: page.pairs.map(takePair), more: page.more, last: page.pairs.at(-1)?.id, filters };
  showFilters(page, filters);
  goTo(queue.pairs[0] ?? null);
}

// Gives the first search, which is that of the page's address.
function startList() {
  const form = byId("filters");
  const typed = () => new URLSearchParams(new FormData(form));
  let typing = null;
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("input", (event) => {
    const isChoice = event.target.matches("select");
    if (isChoice) event.target.blur(); // or the next verdict's key would pick another option
    clearTimeout(typing);
    typing = setTimeout(() => search(typed()), isChoice ? 0 : TYPING_MS);
  });
  byId("more").onclick = extend;
  byId("disputes").onclick = () => {
    form.reset();
    form.elements.verdict.value = "disputed";
    search(typed());
  };
  const asked = new URLSearchParams(location.hash.slice(1));
  for (const field of form.elements) if (asked.has(field.name)) field.value = asked.get(field.name);
  const first = typed();
  first.set("relation", asked.get("relation") ?? ""); // its options come with the first answer
  return search(first);
}
