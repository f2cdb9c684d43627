// An edge's evidence: the two timelines of each pair of tracks, with a ribbon from a passage to each use of it.

const PASSAGE_COLOURS = ["#ffc15e", "#5aa9ff", "#ff7f6b", "#7bd88f", "#c58af9"];
const TIMELINE = { width: 1000, height: 84, bar: 18, thinnest: 2 };
const tracksByUri = new Map(network.tracks.map((track) => [track.uri, track]));

function evidenceFigures(edge) {
  const pairs = new Map();
  for (const passage of edge.evidence) {
    const key = JSON.stringify([passage.query, passage.track]);
    pairs.set(key, [...(pairs.get(key) ?? []), passage]);
  }
  const figures = [...pairs.values()].map(pairFigure);
  if (edge.passages > edge.evidence.length) {
    const note = `These are the best ${edge.evidence.length} of ${counted(edge.passages, "passage")}.`;
    figures.push(element("p", { className: "muted" }, note));
  }
  return figures;
}

function pairFigure(passages) {
  const [query, track] = [passages[0].query, passages[0].track].map((uri) => tracksByUri.get(uri));
  const colour = (number) => PASSAGE_COLOURS[number % PASSAGE_COLOURS.length];
  const { width, height, bar } = TIMELINE;
  const timelines = shape(
    "svg",
    { class: "timelines", viewBox: `0 0 ${width} ${height}`, preserveAspectRatio: "none", "aria-hidden": true },
    ...[0, height - bar].map((y) => shape("rect", { class: "whole", y, width, height: bar })),
    ...passages.map((passage, number) => passageShapes(passage, query, track, colour(number))),
  );
  const facts = passages.map((passage, number) => passageFacts(passage, colour(number)));
  return element("figure", {}, lane(query), timelines, lane(track), element("figcaption", {}, ...facts));
}

function lane(track) {
  const name = element("span", { title: track.uri }, named(track.label), track.year && ` (${track.year})`);
  return element("div", { className: "lane" }, name, element("small", {}, clock(track.seconds)));
}

const startsOf = (passage) => (passage.occurrences?.length ? passage.occurrences : [passage.query_start]);
const isPlaced = (passage) => passage.query_start != null && passage.track_start != null;

function passageShapes(passage, query, track, colour) {
  const group = shape("g", { fill: colour });
  if (!isPlaced(passage)) return group;
  const { width, height, bar, thinnest } = TIMELINE;
  const place = (start, seconds, whole) => {
    const left = (width * start) / whole.seconds;
    return [left, left + Math.max((width * seconds) / whole.seconds, thinnest)];
  };
  const block = (kind, [left, right], y, tip) =>
    shape("rect", { class: kind, x: left, y, width: right - left - 1, height: bar }, shape("title", {}, tip));
  const source = place(passage.track_start, passage.track_end - passage.track_start, track);
  const [top, middle, bottom] = [bar, height / 2, height - bar];
  const starts = startsOf(passage);
  for (const start of starts) {
    const use = place(start, passage.query_end - passage.query_start, query);
    const ribbon = `M${use[0]},${top} C${use[0]},${middle} ${source[0]},${middle} ${source[0]},${bottom} H${source[1] - 1}
      C${source[1] - 1},${middle} ${use[1] - 1},${middle} ${use[1] - 1},${top} Z`;
    const opacity = 0.3 / Math.sqrt(starts.length);
    group.append(shape("path", { d: ribbon, opacity }), block("in-query", use, 0, clock(start)));
  }
  group.append(block("in-track", source, bottom, clock(passage.track_start)));
  return group;
}

function passageFacts(passage, colour) {
  const plays = passage.count > 1 ? `${figure(passage.count)} times from` : "once at";
  const span = `${clock(passage.track_start)}–${clock(passage.track_end)}`;
  const facts = [isPlaced(passage) && `${span} plays ${plays} ${clock(passage.query_start)}`, ...changesOf(passage)];
  const spans = facts.filter(Boolean).map((fact) => element("span", {}, fact));
  return element("p", { className: "passage" }, dot(colour), ...spans);
}
