// Fetching a pair's passages ahead of time, and playing the one that is chosen.

const PREPARED_KEPT = 6; // passages, of a few megabytes each
const prepared = new Map();
const listening = { passage: 0, passages: 1, turn: 0, wantsSound: true };
let player = null;

function prepare(pair, number) {
  const path = `pairs/${pair.id}/passages/${number}`;
  const decoded = async (answer) => ({ ...answer, sounds: await decodeSounds(answer.sounds) });
  const answer = prepared.get(path) ?? ask(path).then(decoded).catch((error) => ({ sounds: {}, problems: [error.message] }));
  prepared.delete(path);
  prepared.set(path, answer);
  if (prepared.size > PREPARED_KEPT) prepared.delete(prepared.keys().next().value);
  answer.then(({ problems }) => problems.length && prepared.delete(path)); // a later visit tries again
  return answer;
}

function silence() {
  Object.assign(listening, { passage: 0, passages: 1, turn: listening.turn + 1 });
  player.clear();
  showPassage(null);
}

async function hear(number) {
  silence();
  const [pair, turn] = [now.pair, listening.turn];
  byId("waiting").hidden = false;
  const answer = await prepare(pair, number);
  if (turn !== listening.turn) return;
  Object.assign(listening, { passage: number, passages: answer.passages?.length ?? 1 });
  showPassage(answer, number, hear);
  if (!(await player.load(answer.sounds, answer.cut?.backwards))) return;
  byId("waiting").hidden = true;
  if (listening.wantsSound) player.play();
  allowVerdictSoon();
  const following = neighbour(pair, 1);
  if (following) prepare(following, 0);
}

function hearNextPassage() {
  allowAfterthought();
  if (listening.passages > 1) hear((listening.passage + 1) % listening.passages);
}

function startListening() {
  const listen = (sound) => {
    listening.wantsSound = true;
    player.choose(sound);
  };
  player = new Player(byId("waves"), () => player && showPlayer(player));
  for (const button of all("#sounds [data-sound]")) button.onclick = () => listen(button.dataset.sound);
  byId("switch").onclick = () => listen(player.sound === "song" ? "fitted" : "song");
  byId("play").onclick = () => {
    listening.wantsSound = !player.playing;
    if (listening.wantsSound) player.play();
    else player.wave.pause();
  };
  byId("stage").onclick = (event) => {
    const { left, width } = byId("stage").getBoundingClientRect();
    player.position = (event.clientX - left) / width;
  };
}
