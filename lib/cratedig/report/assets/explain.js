// One player sounds at a time. "play" does not bubble, so it is caught on its way down.
addEventListener(
  "play",
  (event) => {
    for (const player of document.querySelectorAll("audio")) if (player !== event.target) player.pause();
  },
  true,
);
