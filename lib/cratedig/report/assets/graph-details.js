// What the panel says of a node or an edge.

const otherEnd = (edge, node) => (edge.source === node ? edge.target : edge.source);
const group = (title, rows) => element("section", { className: "group" }, element("h3", {}, title), element("ol", {}, ...rows));

function hintDetails() {
  const offer = network.sounds ? "hear the source and then the song" : "see both timelines";
  const hint = `Click an edge to ${offer}, or a dot to see what that ${network.by} sampled and who sampled it.`;
  return [edges.length > 0 && element("p", { className: "hint" }, hint)];
}

function nodeDetails(node, shownEdges, onEdge) {
  const titleOfGroup = (edge) => (edge.relation === "samples" && edge.source !== node ? "Sampled by" : RELATIONS[edge.relation].name);
  const groups = new Map([["Sampled by", []], ["Samples", []], ...grouped(shownEdges, titleOfGroup)]);
  const edgeRow = (edge) => {
    const count = isByArtist ? counted(edge.weight, "pair") : counted(edge.passages, "passage");
    return row(otherEnd(edge, node), { count }, () => onEdge(edge));
  };
  return [
    element("h2", { title: isolated(node.id) }, ...namedEach(...new Set([...node.name, node.artist]))),
    element("p", { className: "muted" }, ...namedEach(node.album, node.year, ...nodeFigures(node))),
    !isByArtist && identityLine(tracksByUri.get(node.id)),
    ...[...groups].filter(([, some]) => some.length).map(([title, some]) => group(title, some.map(edgeRow))),
    node.copies > 1 && copiesGroup(node),
  ];
}

// Between artists, one edge may stand for many samples. Only a whole network tells how many artists there are.
function nodeFigures(node) {
  const artists = (end, word) => {
    const count = node.edges.filter((edge) => edge.relation === "samples" && edge[end] === node && edge.source !== edge.target).length;
    return isByArtist && isWhole && count ? ` ${word} ${counted(count, "artist")}` : "";
  };
  return [
    `sampled ${counted(node.times_sampled, "time")}${artists("target", "by")}`,
    isByArtist ? `takes ${counted(node.sources_used, "sample")}${artists("source", "from")}` : `uses ${counted(node.sources_used, "source")}`,
    `influence ${figure(node.influence)}`,
  ];
}

function copiesGroup(node) {
  const copies = copiesByRecording.get(tracksByUri.get(node.id).recording).toSorted((a, b) => a.copy - b.copy);
  const rows = copies.map((copy) => {
    const lines = [element("span", {}, ...namedEach(titleOf(copy), copy.year)), element("small", {}, ...namedEach(copy.artist, fileName(copy.uri)))];
    return element("li", { className: "copy", title: isolated(copy.uri) }, ...lines, identityLine(copy));
  });
  if (node.copies > copies.length) rows.push(element("li", { className: "copy muted" }, `and ${figure(node.copies - copies.length)} more`));
  return group(`${figure(node.copies)} copies`, rows);
}

function edgeDetails(edge, onNode) {
  const end = (node) => element("button", { onclick: () => onNode(node) }, ...namedEach(...node.name));
  // An edge without a direction may have its artists in either order. They are named as its best pair has them.
  const ends = belongsTo(edge.pairs[0].query, edge.source) ? [edge.source, edge.target] : [edge.target, edge.source];
  const verb = element("span", { className: "verb" }, ` ${RELATIONS[edge.relation].verb} `);
  const verdict = edge.verdict && element("span", { className: "verdict" }, edge.verdict === "reversed" ? "confirmed" : edge.verdict);
  const shown = edge.pairs.reduce((sum, pair) => sum + pair.passages.length, 0);
  return [
    element("h2", {}, end(ends[0]), verb, end(ends[1]), verdict),
    ...edge.pairs.map((pair) => pairFigure(pair, edge.relation === "shared_source" && sourcesLine(pair, onNode))),
    edge.passages > shown && element("p", { className: "muted" }, `These are the best ${shown} of ${counted(edge.passages, "passage")}.`),
  ];
}

function sourcesLine(pair, onNode) {
  const link = (source) => element("button", { onclick: () => onNode(nodesById.get(source.node)) }, ...namedEach(titleOf(source), source.artist));
  const links = sharedSources(pair).flatMap((source) => [" and ", link(source)]).slice(1);
  return element("p", { className: "shared" }, "Both sample ", ...(links.length ? links : ["a track that is not on this page"]));
}
