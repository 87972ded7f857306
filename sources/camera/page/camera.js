// The rear camera, as one [seconds, red, green, blue] for each frame. No picture leaves here.

const WANTED = {
  facingMode: { ideal: "environment" },
  width: { ideal: 640 },
  height: { ideal: 480 },
  frameRate: { ideal: 30 },
};
const GRID = 96; // points along each side
const LOCKS = ["exposureMode", "whiteBalanceMode"];

export class Camera {
  #video;
  #onFrame;
  #context;
  #track = null;
  #locked = false;

  constructor(video, onFrame) {
    this.#video = video;
    this.#onFrame = onFrame;
    const canvas = Object.assign(document.createElement("canvas"), { width: GRID, height: GRID });
    this.#context = canvas.getContext("2d", { willReadFrequently: true });
    // Smoothed pixels would all round alike, and lose a faint pulse.
    this.#context.imageSmoothingEnabled = false;
  }

  get running() {
    return this.#track?.readyState === "live";
  }

  get hasTorch() {
    return Boolean(this.#abilities.torch);
  }

  get #abilities() {
    return this.#track?.getCapabilities?.() ?? {};
  }

  async start(onEnded) {
    this.stop();
    const stream = await navigator.mediaDevices.getUserMedia({ video: WANTED, audio: false });
    [this.#track] = stream.getVideoTracks();
    this.#track.addEventListener("ended", onEnded);
    this.#video.srcObject = stream;
    await this.#video.play();
    this.#locked = false;
    await this.#adjust();
    this.#follow(this.#track);
  }

  stop() {
    this.#track?.stop();
    this.#track = null;
  }

  // Automatic exposure works against the pulse, but has first to settle on the lit finger.
  lock(locked) {
    if (locked !== this.#locked) {
      this.#locked = locked;
      this.#adjust();
    }
  }

  async #adjust() {
    const mode = this.#locked ? "manual" : "continuous";
    // One set each, so that a refusal spoils no other; and all anew, as a call replaces the last.
    const advanced = LOCKS.filter((name) => this.#abilities[name]?.includes(mode)).map((name) => ({
      [name]: mode,
    }));
    if (this.hasTorch) advanced.push({ torch: true });
    if (advanced.length) await this.#track.applyConstraints({ advanced }).catch(() => {});
  }

  #follow(track) {
    const video = this.#video;
    let clock, last;
    const next = () =>
      video.requestVideoFrameCallback
        ? video.requestVideoFrameCallback(take)
        : requestAnimationFrame((now) => take(now, { mediaTime: video.currentTime }));
    const take = (now, frame) => {
      if (track !== this.#track) return;
      next();
      const clocks = { capture: frame.captureTime / 1000, media: frame.mediaTime, page: now / 1000 };
      // The truest clock that this browser fills in; chosen once, as each has its own zero.
      clock ??= Object.keys(clocks).find((name) => clocks[name] > 0);
      const seconds = clocks[clock];
      if (seconds > 0 && seconds !== last) this.#onFrame([(last = seconds), ...this.#means()]);
    };
    next();
  }

  #means() {
    this.#context.drawImage(this.#video, 0, 0, GRID, GRID);
    const { data } = this.#context.getImageData(0, 0, GRID, GRID);
    let [red, green, blue] = [0, 0, 0];
    for (let i = 0; i < data.length; i += 4) {
      red += data[i];
      green += data[i + 1];
      blue += data[i + 2];
    }
    return [red, green, blue].map((sum) => sum / GRID ** 2);
  }
}
