// The list beside the drawing: what a search finds, or else the most sampled.

const MOST_LISTED = 50; // rows

function searchable(...texts) {
  const plain = joined(...texts).normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  // Hyphens go, since an ISRC is written with them or without.
  return Array.from(plain.replaceAll("-", ""), (letter) => network.plainLetters[letter] ?? letter).join("");
}

const identityWords = (file) => [file?.id, file?.isrc, file?.owner];

// A node is found by its own words, or by those together with the words of one of its files.
const entries = nodes.flatMap((node) => {
  const own = searchable(node.label, node.album, node.year, fileName(node.id), ...identityWords(tracksByUri.get(node.id)));
  const wordsOf = (file) => searchable(file.artist, file.title, file.year, fileName(file.uri), ...identityWords(file));
  const byFile = (file) => ({ node, file, text: `${own} ${wordsOf(file)}` });
  return [{ node, text: own }, ...node.files.map(byFile)];
});

// Gives the nodes that were found, or null without a search.
function showList(typed, onChoose) {
  const words = searchable(typed).split(/\s+/).filter(Boolean);
  const fits = ({ node, text }) => (words.length ? words.every((word) => text.includes(word)) : node.times_sampled);
  const found = [...grouped(entries.filter(fits), (entry) => entry.node).values()].map(([first]) => first);
  found.sort((a, b) => b.node.times_sampled - a.node.times_sampled);
  const rows = found.slice(0, MOST_LISTED).map(({ node, file }) => {
    const subtitle = file && (isByArtist ? [titleOf(file), file.year] : ["Copy", titleOf(file), file.artist]);
    return row(node, { subtitle, count: node.times_sampled && `${figure(node.times_sampled)}×` }, () => onChoose(node));
  });
  if (words.length && found.length > MOST_LISTED) rows.push(element("li", { className: "muted" }, "Type more to see the rest."));
  if (!words.length && !rows.length && edges.length) {
    rows.push(element("li", { className: "muted" }, "No edge has a direction. That takes years, from tags or --metadata."));
  }
  byId("list-title").textContent = words.length ? `${figure(found.length)} found` : "Most sampled";
  byId("list").replaceChildren(...rows);
  byId("listing").classList.toggle("searching", words.length > 0);
  return words.length ? found.map(({ node }) => node) : null;
}
