// The evidence for a pair of tracks: their two timelines, with a ribbon from a passage to each use of it.

const PASSAGE_COLOURS = ["#ffc15e", "#5aa9ff", "#ff7f6b", "#7bd88f", "#c58af9"];
const TIMELINE_WIDTH = 1000; // in the SVG's units, which stretch to the panel
const TIMELINE_HEIGHT = 64; // pixels, of both bars and the ribbons between them
const BAR_HEIGHT = 14; // pixels
const THINNEST_BLOCK = 4; // in the SVG's units, so that a short sample in a long mix can be seen
const TICK_SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800];
const MOST_TICKS = 7; // their labels fit across a phone
const MOST_STARTS = 4; // a passage that plays more often is given by its first start and a count

const passageColour = (number) => PASSAGE_COLOURS[number % PASSAGE_COLOURS.length];

// Each track's name and times stand on its own side of the timelines.
function pairFigure(pair, remark) {
  const { query, track, passages } = pair;
  const [queryName, trackName] = distinctNames([query, track]);
  const timelines = shape(
    "svg",
    { class: "timelines", viewBox: `0 0 ${TIMELINE_WIDTH} ${TIMELINE_HEIGHT}`, height: TIMELINE_HEIGHT, preserveAspectRatio: "none", "aria-hidden": true },
    ...[0, TIMELINE_HEIGHT - BAR_HEIGHT].map((y) => shape("rect", { class: "whole", y, width: TIMELINE_WIDTH, height: BAR_HEIGHT })),
    ...passages.map((passage, number) => isPlaced(passage) && passageShapes(passage, query, track, passageColour(number))).filter(Boolean),
  );
  const facts = passages.map((passage, number) =>
    element("p", { className: "passage" }, dot(passageColour(number)), ...passageFacts(passage)),
  );
  const silence = network.sounds > 0 && !pair.sound && element("p", { className: "muted" }, "This pair has no excerpt.");
  return element(
    "figure",
    {},
    remark,
    lane(pair, "query", queryName, queryTimes),
    ticks(query.seconds, "above"),
    timelines,
    ticks(track.seconds, "below"),
    lane(pair, "track", trackName, (passage) => `${clock(passage.track_start)}–${clock(passage.track_end)}`),
    element("figcaption", {}, usageFact(passages), ...facts, silence),
  );
}

function lane(pair, side, name, timesOf) {
  const file = pair[side];
  const label = element("span", { className: "name", title: isolated(file.uri) }, ...namedEach(...new Set([...name, file.artist, file.year])));
  const times = pair.passages.map(
    (passage, number) => isPlaced(passage) && element("span", { className: "times" }, dot(passageColour(number)), timesOf(passage)),
  );
  return element("div", { className: "lane" }, element("div", {}, playButton(pair, side), element("div", {}, label, identityLine(file))), ...times);
}

function queryTimes(passage) {
  const starts = startsOf(passage);
  const count = Math.max(passage.count ?? 1, starts.length);
  if (count === 1) return playsOf(passage)[0].map(clock).join("–");
  const isListed = starts.length === count && count <= MOST_STARTS;
  return `${figure(count)} times, ${isListed ? `at ${starts.map(clock).join(", ")}` : `from ${clock(Math.min(...starts))}`}`;
}

function ticks(seconds, side) {
  const step = TICK_SECONDS.find((each) => seconds / each < MOST_TICKS) ?? 3600 * Math.ceil(seconds / 3600 / MOST_TICKS);
  const tick = (at) => {
    const className = at === 0 ? "first" : at / seconds > 0.95 ? "last" : "";
    return element("span", { className, style: `left: ${(100 * at) / seconds}%` }, clock(at).slice(0, -2));
  };
  const marks = Array.from({ length: Math.floor(seconds / step) + 1 }, (_, number) => tick(number * step));
  return element("div", { className: `ticks ${side}`, ariaHidden: "true" }, ...marks);
}

function passageShapes(passage, query, track, colour) {
  const shapes = shape("g", { fill: colour });
  const place = (start, seconds, whole) => {
    const left = (TIMELINE_WIDTH * start) / whole.seconds;
    return [left, left + Math.max((TIMELINE_WIDTH * seconds) / whole.seconds, THINNEST_BLOCK)];
  };
  const block = (kind, [left, right], y, tip) =>
    shape("rect", { class: kind, x: left, y, width: right - left - 1, height: BAR_HEIGHT }, shape("title", {}, tip));
  const source = place(passage.track_start, passage.track_end - passage.track_start, track);
  const [top, middle, bottom] = [BAR_HEIGHT, TIMELINE_HEIGHT / 2, TIMELINE_HEIGHT - BAR_HEIGHT];
  const plays = playsOf(passage);
  for (const [start, end] of plays) {
    const use = place(start, end - start, query);
    const ribbon = `M${use[0]},${top} C${use[0]},${middle} ${source[0]},${middle} ${source[0]},${bottom} H${source[1] - 1}
      C${source[1] - 1},${middle} ${use[1] - 1},${middle} ${use[1] - 1},${top} Z`;
    const opacity = 0.3 / Math.sqrt(plays.length);
    shapes.append(shape("path", { d: ribbon, opacity }), block("in-query", use, 0, clock(start)));
  }
  shapes.append(block("in-track", source, bottom, clock(passage.track_start)));
  return shapes;
}
