// The page's data, with its nodes, edges and tracks linked to each other and named.

const network = JSON.parse(byId("data").textContent);
const { edges, tracks } = network;
const nodes = network.nodes.sort((a, b) => b.influence - a.influence);
const isByArtist = network.by === "artist";
const isWhole = edges.length === network.edgeCount;
const years = nodes.map((node) => node.year).filter(Boolean).sort((a, b) => a - b);
const nodesById = new Map(nodes.map((node) => [node.id, node]));
const tracksByUri = new Map(tracks.map((track) => [track.uri, track]));
const copiesByRecording = grouped(tracks, (track) => track.recording);

const startsOf = (passage) => (passage.occurrences?.length ? passage.occurrences : [passage.query_start]);
// Each play's start and end. Without `occurrence_ends`, all are as long as the first.
const playsOf = (passage) =>
  startsOf(passage).map((start, place) => [start, passage.occurrence_ends?.[place] ?? start + passage.query_end - passage.query_start]);
const isPlaced = (passage) => passage.query_start != null && passage.track_start != null;
// A later copy belongs to the node of its recording, and to a node of its own if duplicates are shown.
const belongsTo = (track, node) => track.node === node.id || track.own_node === node.id;

function describeNodes() {
  const tracksByNode = grouped(tracks, (track) => track.node);
  const tracksByOwnNode = grouped(tracks, (track) => track.own_node);
  const files = nodes.map(({ id, title, label, artist, year }) => ({ uri: id, title: isByArtist ? label : title, artist, year }));
  const names = distinctNames(files);
  for (const [place, node] of nodes.entries()) {
    node.place = place;
    node.edges = [];
    node.name = names[place];
    node.subtitle = [node.artist, node.year, node.tracks && counted(node.tracks, "track")].filter((part) => !node.name.includes(part));
    node.files = [...new Set([tracksByNode, tracksByOwnNode].flatMap((groups) => groups.get(node.id) ?? []))];
    node.radius = 4 + 11 * Math.sqrt(node.influence / Math.max(nodes[0].influence, 4));
    node.colour = node.year ? yearColour((node.year - years[0]) / (years.at(-1) - years[0] || 1)) : UNDATED_COLOUR;
  }
}

function linkEdges() {
  const parallel = new Map();
  for (const edge of edges) {
    const [source, target] = [edge.source, edge.target].map((id) => nodesById.get(id));
    Object.assign(edge, { source, target });
    for (const pair of edge.pairs) Object.assign(pair, { query: tracksByUri.get(pair.query), track: tracksByUri.get(pair.track) });
    for (const end of new Set([source, target])) end.edges.push(edge);
    // Edges that join one pair bend apart, so that each can be clicked.
    const key = String([source.place, target.place].sort());
    const earlier = parallel.get(key) ?? 0;
    parallel.set(key, earlier + 1);
    edge.curvature = source === target ? 0.4 + 0.2 * earlier : 0.25 * earlier;
  }
}

// The tracks that both ends of this pair sample. Of several, those that the query plays during the pair's passages.
function sharedSources({ query, track, passages }) {
  const usesOf = (file) =>
    (nodesById.get(file.node)?.edges ?? [])
      .flatMap((edge) => (edge.relation === "samples" ? edge.pairs : []))
      .filter((use) => use.query.recording === file.recording);
  const spans = (some) => some.flatMap(playsOf);
  const coincides = (use) => spans(use.passages).some(([from, to]) => spans(passages).some(([start, end]) => from < end && start < to));
  const theirs = new Set(usesOf(track).map((use) => use.track.recording));
  const common = usesOf(query).filter((use) => theirs.has(use.track.recording));
  return (common.some(coincides) ? common.filter(coincides) : common).map((use) => use.track);
}

describeNodes();
linkEdges();
