// The excerpts. All play through one element, so that only one sounds at a time.

const speaker = new Audio();

function stopSound() {
  speaker.onended = null;
  speaker.pause();
  for (const button of document.querySelectorAll(".play")) button.ariaPressed = "false";
}

// Plays the first of these sides of the pair, and the other when that has ended.
function playSides(pair, [side, ...rest]) {
  stopSound();
  if (!side) return;
  const button = pair.buttons[side];
  button.ariaPressed = "true";
  speaker.src = pair.sound[side];
  speaker.onended = () => playSides(pair, rest);
  // An AbortError only says that another excerpt has taken over, and that may be this button's again.
  speaker.play().catch((error) => error.name === "AbortError" || stopSound());
}

function playButton(pair, side) {
  if (!pair.sound) return null;
  const onclick = () => (button.ariaPressed === "true" ? stopSound() : playSides(pair, [side]));
  const button = element("button", { className: "play", ariaPressed: "false", ariaLabel: `Play ${isolated(titleOf(pair[side]))}`, onclick });
  pair.buttons = { ...pair.buttons, [side]: button };
  return button;
}

// A source plays before the song that took from it. Without a direction, the tracks play in the order named.
function playEdge(edge) {
  const pair = edge.pairs.find((each) => each.sound);
  if (pair) playSides(pair, RELATIONS[edge.relation].directed ? ["track", "query"] : ["query", "track"]);
}
