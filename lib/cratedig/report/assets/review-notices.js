// What the page says of its own work. A line lasts no longer than its cause.

const SAVED_MS = 10_000; // time enough to read it and to press its button
const failures = new Map(); // by cause, such as "list" or "verdict 12"
let savedTimer = null;

function fail(cause, ...words) {
  const dismiss = element("button", { ariaLabel: "Dismiss", onclick: () => recover(cause) }, "×");
  const line = element("p", {}, element("span", {}, ...words), dismiss);
  // A server that is gone fails every request in the same words.
  for (const [other, shown] of failures) if (other === cause || shown.textContent === line.textContent) recover(other);
  failures.set(cause, byId("failures").appendChild(line));
}

function recover(cause) {
  failures.get(cause)?.remove();
  failures.delete(cause);
}

// Without words, the line is emptied.
function tell(...words) {
  clearTimeout(savedTimer);
  byId("saved").replaceChildren(...words.filter(Boolean));
  if (words.length) savedTimer = setTimeout(tell, SAVED_MS);
}
