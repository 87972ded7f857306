// The line to the monitor: frames go out in batches, and each reply brings its reading.

const BATCH_MS = 125;
const RETRY_MS = 1000;
const TIMEOUT_MS = 3000;
const MOST_FRAMES = 120;
const DECIMALS = 4;
const [FORBIDDEN, CONFLICT, GONE] = [403, 409, 410];

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

async function post(action, message) {
  const limit = new AbortController();
  const timer = setTimeout(() => limit.abort(), TIMEOUT_MS);
  try {
    const body = JSON.stringify(message);
    const response = await fetch(action, { method: "POST", body, signal: limit.signal });
    if (!response.ok) throw Object.assign(new Error("refused"), { status: response.status });
    return await response.json();
  } finally {
    clearTimeout(timer);
  }
}

export class Link {
  #frames = [];
  #session = null;

  add(frame) {
    this.#frames.push(frame.map((value) => Number(value.toFixed(DECIMALS))));
    if (this.#frames.length > MOST_FRAMES) this.#frames.shift();
  }

  // Sends for as long as trying again can help, then says why not: "expired" or "replaced".
  async run(onReading, onLost) {
    this.#session = null;
    this.#frames = [];
    for (;;) {
      let interval = pause(BATCH_MS);
      try {
        if (this.#frames.length) {
          this.#session ??= (await post("join", {})).session;
          const frames = this.#frames.splice(0);
          onReading(await post("frames", { session: this.#session, frames }));
        }
      } catch (error) {
        if (error.status === FORBIDDEN) return "expired";
        if (error.status === CONFLICT) return "replaced";
        if (error.status === GONE) this.#session = null;
        onLost();
        interval = pause(RETRY_MS);
      }
      await interval;
    }
  }

  leave() {
    if (this.#session) navigator.sendBeacon("leave", JSON.stringify({ session: this.#session }));
  }
}
