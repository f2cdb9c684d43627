// An edge's excerpts: the source plays first, and then the song that took from it.

const speaker = new Audio();

function stopSound() {
  speaker.onended = null;
  speaker.pause();
  for (const button of document.querySelectorAll(".listen button")) button.ariaPressed = "false";
}

// Plays the first part, and each of the rest when the one before has ended.
function playParts([part, ...rest]) {
  stopSound();
  if (!part) return;
  part.button.ariaPressed = "true";
  speaker.src = part.sound;
  speaker.onended = () => playParts(rest);
  speaker.play().catch(() => (part.button.ariaPressed = "false"));
}

// The buttons of an edge, which starts to play at once.
function listenTo(edge) {
  stopSound();
  if (!edge.sound) return network.sounds > 0 && element("p", { className: "muted" }, "This edge has no excerpt.");
  const names = RELATIONS[edge.relation].directed ? ["Source", "Song"] : ["First", "Second"];
  const parts = [edge.sound.track, edge.sound.query].map((sound, number) => {
    const onclick = () => (button.ariaPressed === "true" ? stopSound() : playParts(parts.slice(number)));
    const button = element("button", { ariaPressed: "false", onclick }, names[number]);
    return { sound, button };
  });
  playParts(parts);
  return element("div", { className: "listen" }, ...parts.map((part) => part.button));
}
