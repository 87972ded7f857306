// The last seconds of the pulse, filtered for the eye only: the monitor gets the raw means.

const SPAN_S = 5;
const SCALE_S = 2.5; // the height fits this much, so that the jolt of arriving soon passes
const BASELINE_S = 0.6;
const SMOOTH_S = 0.03;
const LEAST_SWING = 0.5; // in levels, so that a flat trace is not blown up into a pulse
const FILL = 0.8;
const LINE_PX = 2.5;

export class Trace {
  #canvas;
  #points = [];
  #baseline = 0;

  constructor(canvas) {
    this.#canvas = canvas;
  }

  clear() {
    this.#points = [];
    this.#draw();
  }

  add([t, red, green, blue]) {
    const level = -(red + green + blue); // more blood lets less light through
    if (!(t > this.#points.at(-1)?.t)) {
      this.#points = [{ t, y: 0 }];
      this.#baseline = level;
      return;
    }
    const last = this.#points.at(-1);
    const share = (seconds) => 1 - Math.exp((last.t - t) / seconds);
    this.#baseline += share(BASELINE_S) * (level - this.#baseline);
    this.#points.push({ t, y: last.y + share(SMOOTH_S) * (level - this.#baseline - last.y) });
    while (t - this.#points[0].t > SPAN_S) this.#points.shift();
    this.#draw();
  }

  #draw() {
    const canvas = this.#canvas;
    const width = (canvas.width = canvas.clientWidth * devicePixelRatio);
    const height = (canvas.height = canvas.clientHeight * devicePixelRatio);
    if (!this.#points.length) return;
    const now = this.#points.at(-1).t;
    const recent = this.#points.filter(({ t }) => now - t < SCALE_S).map(({ y }) => y);
    const [low, high] = [Math.min(...recent), Math.max(...recent)];
    const gain = (FILL * height) / Math.max(high - low, LEAST_SWING);
    const pen = canvas.getContext("2d");
    pen.strokeStyle = getComputedStyle(canvas).color;
    pen.lineWidth = LINE_PX * devicePixelRatio;
    pen.lineJoin = "round";
    for (const { t, y } of this.#points) {
      pen.lineTo(width * (1 - (now - t) / SPAN_S), height / 2 - gain * (y - (low + high) / 2));
    }
    pen.stroke();
  }
}
