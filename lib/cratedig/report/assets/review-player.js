// A passage's four sounds, looped on one time axis, so that switching between them keeps the position.

const WAVEFORM_RATE = 8000;

// From data URIs by name to what wavesurfer loads: the file, its channels and its length.
async function decodeSounds(sounds) {
  const decode = async ([name, uri]) => {
    const blob = await (await fetch(uri)).blob();
    const audio = await new OfflineAudioContext(1, 1, WAVEFORM_RATE).decodeAudioData(await blob.arrayBuffer());
    const channels = Array.from({ length: audio.numberOfChannels }, (_, number) => audio.getChannelData(number));
    return [name, [blob, channels, audio.duration]];
  };
  return Object.fromEntries(await Promise.all(Object.entries(sounds).map(decode)));
}

class Player {
  sound = "song";
  #chosen = "song"; // `sound` differs from it for a pair that lacks a file
  #waves = new Map();
  #loaded = new Set();
  #backwards = false;
  #turn = 0;

  // `onChange` is told whenever playing starts, stops or moves.
  constructor(container, onChange) {
    this.onChange = onChange;
    for (const name of ["song", "fitted", "both", "source"]) {
      const lane = container.appendChild(element("div", {}));
      const media = Object.assign(new Audio(), { loop: true });
      const look = { height: 56, waveColor: "#4d5a72", progressColor: "#a9d3ee", cursorWidth: 0, normalize: true };
      const wave = WaveSurfer.create({ container: lane, media, interact: false, ...look });
      for (const event of ["timeupdate", "play", "pause"]) wave.on(event, onChange);
      wave.on("play", () => this.#pauseAllBut(this.wave)); // a media key can start one that is not shown
      this.#waves.set(name, { wave, lane });
    }
  }

  get wave() {
    return this.#waves.get(this.sound).wave;
  }

  has(sound) {
    return this.#loaded.has(sound);
  }

  get playing() {
    return this.has(this.sound) && this.wave.isPlaying();
  }

  // From 0 to 1 along the song's passage. A source that the song plays backwards runs the other way.
  get position() {
    return this.has(this.sound) ? this.#along(this.wave.getCurrentTime() / this.wave.getDuration() || 0) : 0;
  }

  set position(share) {
    if (this.has(this.sound)) this.wave.seekTo(Math.min(Math.max(this.#along(share), 0), 0.999));
  }

  clear() {
    this.#turn++;
    this.#loaded.clear();
    this.#pauseAllBut(null);
    this.#showLane();
  }

  // `sounds` are those of `decodeSounds`, so nothing is left to wait for but the media element.
  // Says whether they are the ones that stand: a later call may overtake this one.
  async load(sounds, backwards) {
    this.clear();
    const turn = this.#turn;
    const names = Object.keys(sounds);
    const loads = await Promise.allSettled(names.map((name) => this.#waves.get(name).wave.loadBlob(...sounds[name])));
    if (turn !== this.#turn) return false;
    this.#backwards = backwards;
    this.#loaded = new Set(names.filter((_, number) => loads[number].status === "fulfilled"));
    this.sound = [this.#chosen, "song", "fitted"].find((name) => this.has(name)) ?? "song";
    this.#waves.get("source").lane.className = backwards ? "backwards" : "";
    this.#showLane();
    return true;
  }

  choose(sound) {
    if (!this.has(sound)) return;
    const position = this.position;
    this.wave.pause();
    this.sound = this.#chosen = sound;
    this.position = position;
    this.#showLane();
    this.play();
  }

  // A browser refuses to play before the first click or key, and the button then still says Play.
  play() {
    if (this.has(this.sound)) this.wave.play().catch(this.onChange);
  }

  #pauseAllBut(playing) {
    for (const { wave } of this.#waves.values()) if (wave !== playing) wave.pause();
  }

  #along(share) {
    return this.#backwards && this.sound === "source" ? 1 - share : share;
  }

  #showLane() {
    for (const [name, { lane }] of this.#waves) lane.style.opacity = Number(name === this.sound && this.has(name));
    this.onChange();
  }
}
