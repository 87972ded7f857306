// Joins the camera to the monitor, and says what is going on. The rate shown is the monitor's.

import { Camera } from "./camera.js";
import { Link } from "./link.js";
import { Trace } from "./trace.js";

const SETTLE_MS = 1500; // of a finger on the lens, before exposure is locked
const STALE_MS = 2000; // without a reply, after which the rate is blanked
const NO_TORCH = "This browser cannot light the flash. Hold your finger towards a lamp.";

// For each trouble: what is wrong, what to do, and the button's text if trying again can help.
const TROUBLES = {
  lost: ["Reconnecting…", "Is Beatstream still running, and this phone in the same network?"],
  stalled: ["Waiting…", "Keep this page in front, and the screen on."],
  expired: ["This link is no longer valid", "Scan the code on the monitor again."],
  replaced: ["Another phone or tab has taken over", "", "Use this one"],
  refused: [
    "The camera was refused",
    "Allow the camera for this page in the browser's site settings, beside the address.",
    "Try again",
  ],
  absent: ["No camera was found", "Open the link in Chrome or Safari on a phone.", "Try again"],
  busy: ["The camera is not available", "Close other apps that use it.", "Try again"],
};
const CAMERA_ERRORS = {
  NotAllowedError: "refused",
  SecurityError: "refused",
  NotFoundError: "absent",
  TypeError: "absent",
};

const element = (id) => document.getElementById(id);
const link = new Link();
const trace = new Trace(element("trace"));
const camera = new Camera(element("lens"), (frame) => {
  link.add(frame);
  if (touchedAt !== null) trace.add(frame);
});
let touchedAt = null;
let sending = false;
let staleTimer, wakeLock;

function say(id, text, well = false) {
  // Only on a change, or a screen reader would repeat it with every reply.
  if (element(id).textContent !== text) element(id).textContent = text;
  element(id).classList.toggle("well", well);
}

function showReading({ per_minute: rate, status, guidance }) {
  if (!camera.running) return;
  touchedAt = status === "no_contact" ? null : (touchedAt ?? performance.now());
  if (touchedAt === null) trace.clear();
  camera.lock(touchedAt !== null && performance.now() - touchedAt > SETTLE_MS);
  say("link", "Connected", true);
  say("rate", rate === null ? "---" : rate.toFixed(0));
  say("guidance", guidance ?? (rate === null ? "Finding your pulse…" : "Good signal"), !guidance);
  say("detail", rate === null && !camera.hasTorch ? NO_TORCH : "");
  clearTimeout(staleTimer);
  staleTimer = setTimeout(showTrouble, STALE_MS, "stalled");
}

function showTrouble(name) {
  const [what, remedy, button] = TROUBLES[name];
  clearTimeout(staleTimer);
  touchedAt = null;
  trace.clear();
  say("link", "Not connected");
  say("rate", "---");
  say("guidance", what);
  say("detail", remedy);
  say("retry", button ?? "");
  element("retry").hidden = !button;
}

function stop(trouble) {
  camera.stop();
  wakeLock?.release();
  showTrouble(trouble);
}

async function stayAwake() {
  wakeLock = await navigator.wakeLock?.request("screen").catch(() => null);
}

async function start() {
  element("retry").hidden = true;
  try {
    await camera.start(() => stop("busy"));
  } catch (error) {
    return stop(CAMERA_ERRORS[error.name] ?? "busy");
  }
  stayAwake();
  if (sending) return;
  sending = true;
  stop(await link.run(showReading, () => camera.running && showTrouble("lost")));
  sending = false;
}

element("retry").addEventListener("click", start);
addEventListener("pagehide", () => link.leave());
// Hiding the page ends the wake lock, and on phones the torch or the camera itself.
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && sending) start();
});
start();
