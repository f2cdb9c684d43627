// The page's vocabulary and its shapes.

const RELATIONS = {
  samples: { name: "Samples", verb: "samples", colour: "#8d99ae", dash: null, directed: true },
  replayed: { name: "Replayed", verb: "replays", colour: "#f08fb4", dash: [4, 2], directed: true },
  undirected: { name: "Direction unknown", verb: "shares audio with", colour: "#d9dee8", dash: [5, 3] },
  shared_source: { name: "Shared source", verb: "shares a source with", colour: "#3f8f87", dash: [1.5, 3] },
  cover: { name: "Cover", verb: "is the same song as", colour: "#c58af9", dash: [7, 3] },
  duplicate: { name: "Duplicate", verb: "is the same recording as", colour: "#7bd88f", dash: [2, 2] },
  contains: { name: "Contains", verb: "contains", colour: "#5aa9ff", dash: [2, 5] },
};
const CONFIRMED_COLOUR = "#5fe0a0";
const isConfirmed = (edge) => ["confirmed", "reversed", "licensed"].includes(edge.verdict);
const YEAR_COLOURS = ["#ffc15e", "#ff7f6b", "#c77dde", "#5aa9ff"];
const UNDATED_COLOUR = "#aab3c2";

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

const dot = (colour) => element("span", { className: "dot", style: `background: ${colour}` });

// A line of a list. `name` and `subtitle` are lists of users' texts.
function row(node, { name = node.name, subtitle = node.subtitle, count }, onclick) {
  const lines = [element("span", { className: "line" }, ...namedEach(...name)), element("small", { className: "line" }, ...namedEach(...subtitle))];
  const parts = [dot(node.colour), element("span", {}, ...lines), element("span", { className: "muted" }, count)];
  return element("li", {}, element("button", { className: "row", title: isolated(...name, ...subtitle), onclick }, ...parts));
}

// The colour at `share` of the way from the oldest year to the newest.
function yearColour(share) {
  const place = share * (YEAR_COLOURS.length - 1);
  const index = Math.min(Math.floor(place), YEAR_COLOURS.length - 2);
  const channels = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  const [from, to] = YEAR_COLOURS.slice(index, index + 2).map(channels);
  return `rgb(${from.map((value, channel) => Math.round(value + (to[channel] - value) * (place - index)))})`;
}
