// The page: search, the ranking, and what a selection shows.

const LISTED = 50;
const nodes = network.nodes.sort((a, b) => b.influence - a.influence);
const edges = network.edges;
const view = { nodes: null, edges: null, edge: null, hidden: new Set() };
const years = nodes.map((node) => node.year).filter(Boolean).sort((a, b) => a - b);
const searchable = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

function prepare() {
  const nodesById = new Map(nodes.map((node) => [node.id, node]));
  for (const [place, node] of nodes.entries()) {
    node.place = place;
    node.edges = [];
    node.name = node.title ?? node.label;
    node.words = searchable(joined(node.label, node.album, node.year, node.id.split("/").at(-1)));
    node.radius = 4 + 11 * Math.sqrt(node.influence / Math.max(nodes[0].influence, 4));
    node.colour = node.year ? yearColour((node.year - years[0]) / (years.at(-1) - years[0] || 1)) : UNDATED_COLOUR;
  }
  const parallel = new Map();
  for (const edge of edges) {
    const [source, target] = [edge.source, edge.target].map((id) => nodesById.get(id));
    Object.assign(edge, { source, target });
    for (const end of new Set([source, target])) end.edges.push(edge);
    // Edges that join one pair bend apart, so that each can be clicked.
    const key = String([source.place, target.place].sort());
    const earlier = parallel.get(key) ?? 0;
    parallel.set(key, earlier + 1);
    edge.curvature = source === target ? 0.4 + 0.2 * earlier : 0.25 * earlier;
  }
}

function row(node, figureText, onclick) {
  const subtitle = joined(node.title && node.artist, node.year, node.tracks && counted(node.tracks, "track"));
  const names = element("span", {}, named(node.name), element("small", {}, subtitle));
  const parts = [dot(node.colour), names, element("span", { className: "muted" }, figureText)];
  return element("li", {}, element("button", { className: "row", title: node.label, onclick }, ...parts));
}

function highlight(chosenNodes, chosenEdges, edge = null) {
  Object.assign(view, { nodes: chosenNodes && new Set(chosenNodes), edges: chosenEdges && new Set(chosenEdges), edge });
  drawing.redraw();
}

function showDetails(...children) {
  byId("details").replaceChildren(...children);
  byId("details").scrollTop = 0;
}

function selectNothing() {
  stopSound();
  highlight(null, null);
  const offer = network.sounds ? "hear the source and then the song" : "see both timelines";
  const hint = `Click an edge to ${offer}, or a dot to see what that ${network.by} sampled and who sampled it.`;
  showDetails(element("p", { className: "hint" }, edges.length ? hint : ""));
}

function selectNode(node) {
  stopSound();
  const shown = node.edges.filter((edge) => !view.hidden.has(edge.relation));
  const other = (edge) => (edge.source === node ? edge.target : edge.source);
  const groups = new Map([["Sampled by", []], ["Samples", []]]);
  for (const edge of shown) {
    const title = edge.relation === "samples" && edge.source !== node ? "Sampled by" : RELATIONS[edge.relation].name;
    if (!groups.has(title)) groups.set(title, []);
    groups.get(title).push(row(other(edge), counted(edge.passages, "passage"), () => selectEdge(edge)));
  }
  const lists = [...groups]
    .filter(([, rows]) => rows.length)
    .map(([title, rows]) => element("div", {}, element("h3", {}, title), element("ol", {}, ...rows)));
  const facts = joined(
    node.album,
    node.year,
    node.copies > 1 && `${figure(node.copies)} copies`,
    `sampled ${counted(node.times_sampled, "time")}`,
    `uses ${counted(node.sources_used, "source")}`,
    `influence ${figure(node.influence)}`,
  );
  showDetails(
    element("h2", { title: node.id }, named(node.label)),
    element("p", { className: "muted" }, facts),
    element("div", { className: "groups" }, ...lists),
  );
  highlight([node, ...shown.map(other)], shown);
}

function visitNode(node) {
  selectNode(node);
  drawing.fit([...view.nodes]);
}

function selectEdge(edge) {
  const end = (node) => element("button", { onclick: () => visitNode(node) }, named(node.name));
  const verb = element("span", { className: "verb" }, ` ${RELATIONS[edge.relation].verb} `);
  const verdict = edge.verdict && element("span", { className: "verdict" }, isConfirmed(edge) ? "confirmed" : edge.verdict);
  const title = element("h2", {}, end(edge.source), verb, end(edge.target), verdict);
  showDetails(element("header", {}, title, listenTo(edge)), ...evidenceFigures(edge));
  highlight([edge.source, edge.target], [edge], edge);
}

function list() {
  const words = searchable(byId("search").value).split(/\s+/).filter(Boolean);
  const fits = (node) => (words.length ? words.every((word) => node.words.includes(word)) : node.times_sampled);
  const found = nodes.filter(fits).sort((a, b) => b.times_sampled - a.times_sampled);
  const rows = found
    .slice(0, LISTED)
    .map((node) => row(node, node.times_sampled && `${figure(node.times_sampled)}×`, () => visitNode(node)));
  if (words.length && found.length > LISTED) rows.push(element("li", { className: "muted" }, "Type more to see the rest."));
  if (!words.length && !rows.length && edges.length) {
    rows.push(element("li", { className: "muted" }, "No edge has a direction. That takes years, from tags or --metadata."));
  }
  byId("list-title").textContent = words.length ? `${figure(found.length)} found` : "Most sampled";
  byId("list").replaceChildren(...rows);
  highlight(words.length ? found : null, words.length ? [] : null);
}

function showLegend() {
  for (const [relation, { name, colour, dash }] of Object.entries(RELATIONS)) {
    const count = edges.filter((edge) => edge.relation === relation).length;
    if (!count) continue;
    const onchange = (event) => {
      view.hidden[event.target.checked ? "delete" : "add"](relation);
      drawing.redraw();
    };
    const line = { x2: 26, y1: 4, y2: 4, stroke: colour, "stroke-width": 2, "stroke-dasharray": dash ?? "none" };
    const swatch = shape("svg", { width: 26, height: 8 }, shape("line", line));
    const box = element("input", { type: "checkbox", checked: true, onchange });
    byId("relations").append(element("label", {}, box, swatch, name, element("small", {}, figure(count))));
  }
  const confirmed = edges.filter(isConfirmed).length;
  if (confirmed) {
    const mark = element("i", { style: `background: ${CONFIRMED_COLOUR}` });
    byId("relations").append(element("p", {}, mark, "Confirmed by a reviewer", element("small", {}, figure(confirmed))));
  }
  const [oldest, ramp, newest] = byId("years").children;
  [oldest.textContent, newest.textContent] = [years[0], years.at(-1)];
  ramp.style.background = `linear-gradient(to right, ${YEAR_COLOURS})`;
  byId("years").hidden = years[0] === years.at(-1);
}

function showTotals() {
  byId("totals").textContent = joined(counted(network.nodeCount, network.by), counted(network.edgeCount, "edge"));
  byId("notice").hidden = edges.length > 0 && edges.length === network.edgeCount;
  byId("notice").textContent = edges.length
    ? `Showing the most influential part: ${figure(edges.length)} of ${counted(network.edgeCount, "edge")} and ` +
      `${figure(nodes.length)} of ${counted(network.nodeCount, network.by)}. GraphML, GEXF and folder exports hold all.`
    : "No track in this index is known to sample another. `cratedig network` looks for them.";
}

prepare();
const handlers = { onNode: selectNode, onEdge: selectEdge, onBackground: selectNothing };
const drawing = drawNetwork(byId("canvas"), nodes, edges, view, handlers);
byId("search").oninput = list;
byId("search").onkeydown = (event) => event.key === "Enter" && byId("list").querySelector("button")?.click();
byId("zoom-in").onclick = () => drawing.zoomBy(1.5);
byId("zoom-out").onclick = () => drawing.zoomBy(1 / 1.5);
byId("zoom-fit").onclick = () => drawing.fit();
document.onkeydown = (event) => event.key === "Escape" && selectNothing();
showTotals();
showLegend();
selectNothing();
list();
