// What the pages share: wording, and elements made so that text is only ever text.

const byId = (id) => document.getElementById(id);
const figure = (number) => number.toLocaleString("en", { maximumFractionDigits: 2 });
const counted = (number, noun, plural = `${noun}s`) => `${figure(number)} ${number === 1 ? noun : plural}`;
const joined = (...parts) => parts.filter(Boolean).join(" · ");
const fileName = (uri) => uri.split("/").at(-1);
const titleOf = (file) => file.title ?? fileName(file.uri);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

// Users' text is isolated, so that a right-to-left name cannot reorder the words around it. Its own direction
// controls are dropped, since one that is unbalanced would end the isolation.
const withoutControls = (text) => String(text).replace(/[\u202a-\u202e\u2066-\u2069]/g, "");
const named = (text) => element("bdi", {}, withoutControls(text));
const namedEach = (...texts) => texts.filter(Boolean).flatMap((text) => [" · ", named(text)]).slice(1);
// The same where no element can go: in a tooltip, a placeholder or a canvas.
const isolated = (...texts) => joined(...texts.map((text) => text && `\u2068${withoutControls(text)}\u2069`));

// Whose recording a file is, or nothing if that is unknown. It wraps, since half an id is of no use.
function identityLine({ owner, id, isrc } = {}) {
  const parts = [["", owner], ["ID ", id], ["ISRC ", isrc]].filter(([, value]) => value);
  const words = parts.flatMap(([label, value]) => [" · ", label, named(value)]).slice(1);
  return parts.length > 0 && element("small", { className: "identity" }, ...words);
}

// For each file, its title and as much more as tells it from the other files of that title.
function distinctNames(files) {
  const names = new Map(files.map((file) => [file, [titleOf(file)]]));
  for (const detail of [(file) => file.artist, (file) => file.year, (file) => fileName(file.uri), (file) => file.uri]) {
    for (const alike of grouped(files, (file) => joined(...names.get(file))).values()) {
      if (new Set(alike.map(detail)).size > 1) for (const file of alike) names.get(file).push(detail(file));
    }
  }
  return files.map((file) => names.get(file).filter(Boolean));
}

function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

function clock(seconds) {
  const tenths = Math.max(0, Math.round(seconds * 10));
  return `${Math.floor(tenths / 600)}:${((tenths % 600) / 10).toFixed(1).padStart(4, "0")}`;
}
