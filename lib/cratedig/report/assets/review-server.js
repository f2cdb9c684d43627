// Talking to the server, and what this tab knows from it.

const desk = { reviewer: "", tally: null, revision: 0 };
const pairsById = new Map();
let lastWrite = Promise.resolve();

async function ask(path, remark) {
  const options = remark && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(remark) };
  const reply = await fetch(path, options).catch(() => {
    throw new Error("cratedig review does not answer. Start it again, and open its new address.");
  });
  if (!reply.ok) throw new Error(await reply.text());
  return reply.json();
}

// The one object that stands for this pair. Answers can overtake each other, and an older one changes nothing.
function takePair(pair) {
  const known = pairsById.get(pair.id) ?? pairsById.set(pair.id, pair).get(pair.id);
  return pair.revision >= known.revision ? Object.assign(known, pair) : known;
}

function takeTotals({ tally, revision }) {
  if (revision >= desk.revision) Object.assign(desk, { tally, revision });
}

async function askOfPair(id, remark) {
  const answer = await ask(`pairs/${id}`, remark);
  takeTotals(answer);
  return { ...answer, pair: takePair(answer.pair) };
}

// Writes reach the server in the order in which they were made. Nothing else waits for them.
function inTurn(write) {
  const done = lastWrite.then(write);
  lastWrite = done.catch(() => {});
  return done;
}

// A value that outlives a reload of this tab. A pair's number holds for one address only, so the key has the address.
function keptInTab(name, initial) {
  const key = `${location.pathname} ${name}`;
  const value = JSON.parse(sessionStorage.getItem(key)) ?? initial;
  return { value, keep: () => sessionStorage.setItem(key, JSON.stringify(value)) };
}
