// Draws the data that page.rs packs. Text from the file is only ever set as textContent.
"use strict";

/** Name and colour of each kind of part, in the order of `PartKind` in bars.rs. */
const PARTS = [
  ["clear", "#a9b3c1"], ["header", "#2e9e5b"], ["alignment", "#f2c744"], ["protected", "#3f6fd1"],
  ["index", "#a55bd6"], ["protected header or index", "#e03131"], ["unknown", "#6b7280"],
  ["slice header or tile size", "#14b8a6"],
];
const PROTECTED = 3;
const ROW = 20;
const LABEL = 244;
/** About how many pixels lie between two times on the axis, and the seconds that may. */
const LABEL_GAP = 70;
const TIME_STEPS = [0.01, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600];
/** Browsers cap the height of an element, so a long track scrolls by more than a row for each row of pixels. */
const MAX_EXTENT = 8e6;

const byId = (/** @type {string} */ id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const number = (/** @type {number} */ value) => value.toLocaleString("en");
const colour = (/** @type {string} */ name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);
const scroller = byId("scroller");
let track = null;

/** @param {Element} parent @param {string} tag @param {string} [text] @param {string} [className] */
function add(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

/** Reads LEB128 numbers from base64. @param {string} base64 */
function reader(base64) {
  const bytes = atob(base64);
  const self = {
    at: 0,
    more: () => self.at < bytes.length,
    next() {
      for (let value = 0, scale = 1; ; scale *= 128) {
        const byte = bytes.charCodeAt(self.at++) || 0;
        value += (byte & 127) * scale;
        if (byte < 128) return value;
      }
    },
  };
  return self;
}

/** Unpacks a track the first time it is shown. @param {object} packed */
function unpack(packed) {
  if (packed.read) return packed;
  const { count } = packed, read = reader(packed.bars);
  const [start, size, guarded, time] = [0, 0, 0, 0].map(() => new Float64Array(count));
  const parts = new Uint32Array(count), sync = new Uint8Array(count), worst = new Uint8Array(count);
  let duration = 0, now = 0, largest = 1;
  for (let i = 0; i < count; i++) {
    const head = read.next();
    if (head & 2) duration = read.next();
    [parts[i], sync[i], start[i], time[i]] = [head >> 2, head & 1, read.at, now / packed.timescale];
    now += duration;
    for (let n = 0; n < parts[i]; n++) {
      const part = read.next(), length = Math.floor(part / 8);
      size[i] += length;
      if (part % 8 === PROTECTED) guarded[i] += length;
    }
    largest = Math.max(largest, size[i]);
  }
  const marks = data.findings.filter(({ finding }) => finding.track === packed.id).map(({ finding, stretches }) => {
    const hit = new Uint8Array(count), level = finding.severity === "error" ? 2 : 1;
    for (let next = reader(stretches), end = 0; next.more(); ) {
      const first = end + next.next();
      end = first + next.next();
      hit.fill(level, first - 1, end);
    }
    hit.forEach((mark, i) => (worst[i] = Math.max(worst[i], mark)));
    return { finding, hit };
  });
  return Object.assign(packed, { read, start, size, guarded, time, parts, sync, worst, marks, largest, changes: keyChanges(packed) });
}

/** @param {object} packed @returns {{ sample: number, kid?: string }[]} Where each key, or a clear stretch, starts. */
function keyChanges(packed) {
  const kids = new Map(Object.entries(packed.keyNumbers).map(([kid, number]) => [number, kid]));
  const changes = [];

  for (let read = reader(packed.keyChanges), sample = 0; read.more(); ) {
    sample += read.next();
    changes.push({ sample, kid: kids.get(read.next()) });
  }
  return changes;
}

/** @param {number} seconds @param {number} step The distance to the next label. */
function clock(seconds, step) {
  if (step < 1) return `${seconds.toFixed(step < 0.1 ? 2 : 1)} s`;

  const two = (/** @type {number} */ value) => String(Math.floor(value % 60)).padStart(2, "0");
  return seconds < 3600 ? `${Math.floor(seconds / 60)}:${two(seconds)}` : `${Math.floor(seconds / 3600)}:${two(seconds / 60)}:${two(seconds)}`;
}

/** The overview goes by samples, so each round time is marked at the first sample from then on. */
function drawAxis() {
  const [pen, width] = surface("axis");
  const least = ((track.time.at(-1) ?? 0) * LABEL_GAP) / width;
  const step = TIME_STEPS.find((own) => own >= least) ?? Math.ceil(least / 3600) * 3600;
  pen.font = "12px system-ui, sans-serif";
  pen.fillStyle = colour("soft");

  for (let i = 0, due = 0, free = 0; i < track.count; i++) {
    const ticks = Math.floor(track.time[i] / step + 1e-6);
    if (ticks < due) continue;
    due = ticks + 1;

    const x = (i / track.count) * width, text = clock(ticks * step, step);
    const end = x + pen.measureText(text).width + 8;
    if (x < free || end > width) continue;
    free = end;

    pen.fillRect(x, 0, 1, 6);
    pen.fillText(text, x + 3, 15);
  }
}

/** @param {number} i @returns {number[][]} The kind and length of each part of a sample. */
function partsOf(i) {
  track.read.at = track.start[i];
  return Array.from({ length: track.parts[i] }, () => track.read.next()).map((part) => [part % 8, Math.floor(part / 8)]);
}

/** @param {string} id @returns {[CanvasRenderingContext2D, number, number]} A cleared canvas and its size. */
function surface(id) {
  const canvas = byId(id), { clientWidth: width, clientHeight: height } = canvas;
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return [pen, width, height];
}

const rowsInView = () => Math.floor(scroller.clientHeight / ROW);
const lastTop = () => Math.max(0, track.count - rowsInView());
const scrollRange = () => Math.max(1, scroller.scrollHeight - scroller.clientHeight);
const topRow = () => Math.round((scroller.scrollTop / scrollRange()) * lastTop());

/** For each pixel column: the largest sample in it, and its worst finding. @param {number} width */
function columns(width) {
  if (track.columns?.length === width) return track.columns;
  return (track.columns = Array.from({ length: width }, (_, x) => {
    const first = Math.floor((x * track.count) / width), end = Math.max(first + 1, Math.floor(((x + 1) * track.count) / width));
    let peak = first, worst = 0;
    for (let i = first; i < end; i++) {
      if (track.size[i] > track.size[peak]) peak = i;
      worst = Math.max(worst, track.worst[i]);
    }
    return { peak, worst };
  }));
}

function drawOverview() {
  const [pen, width, height] = surface("overview"), marks = [null, colour("warning"), colour("error")];
  if (!track.count) return;
  columns(width).forEach(({ peak, worst }, x) => {
    const tall = Math.sqrt(track.size[peak] / track.largest) * (height - 12);
    const guarded = (tall * track.guarded[peak]) / (track.size[peak] || 1);
    pen.fillStyle = PARTS[0][1];
    pen.fillRect(x, height - tall, 1, tall);
    pen.fillStyle = PARTS[PROTECTED][1];
    pen.fillRect(x, height - guarded, 1, guarded);
    if (worst) {
      pen.fillStyle = marks[worst];
      pen.fillRect(x, 0, 1, 7);
    }
  });

  pen.fillStyle = colour("key");
  for (const { sample } of track.changes) if (sample) pen.fillRect((sample / track.count) * width - 1, 8, 3, height - 8);

  pen.strokeStyle = colour("ink");
  pen.strokeRect((topRow() / track.count) * width + 0.5, 0.5, Math.max(2, Math.min(1, rowsInView() / track.count) * width - 1), height - 1);
}

function drawBars() {
  const [pen, width] = surface("bars"), first = topRow(), inks = [colour("soft"), colour("warning"), colour("error")];
  pen.font = "12px system-ui, sans-serif";
  pen.textAlign = "right";
  for (let i = first; i < Math.min(track.count, first + rowsInView()); i++) {
    const y = (i - first) * ROW, parts = partsOf(i);
    pen.fillStyle = inks[track.worst[i]];
    if (track.worst[i]) pen.fillRect(0, y + 3, 4, ROW - 6);
    [[number(i + 1), 62], [`${track.time[i].toFixed(2)} s`, 130], [number(track.size[i]), 192], [track.sync[i] ? "sync" : "", 234]]
      .forEach(([text, x]) => pen.fillText(text, x, y + 14));
    const least = Math.min(5, (width - LABEL - 10) / (2 * parts.length));
    const room = Math.max(0, width - LABEL - 10 - least * parts.length) * Math.sqrt(track.size[i] / track.largest);
    let x = LABEL;
    for (const [kind, length] of parts) {
      const wide = least + (room * length) / track.size[i];
      pen.fillStyle = PARTS[kind][1];
      pen.fillRect(x, y + 3, wide, ROW - 6);
      x += wide;
    }
  }
}

function draw() {
  if (!track) return;
  drawBars();
  drawOverview();
}

/** @param {number} i */
function describe(i) {
  if (!(i >= 0 && i < track.count)) return;
  const parts = partsOf(i).slice(0, 40).map(([kind, length]) => `${PARTS[kind][0]} ${number(length)}`);
  byId("detail").textContent = `Sample ${number(i + 1)}, ${number(track.size[i])} bytes: ${parts.join(", ")}. `;

  const kid = track.changes.findLast(({ sample }) => sample <= i)?.kid;
  if (kid) byId("detail").append(`KID ${kid}. `);

  for (const { finding, hit } of track.marks) if (hit[i]) add(byId("detail"), "b", `${finding.rule} `, finding.severity);
}

/** @param {number} i */
function goTo(i) {
  scroller.scrollTop = (Math.max(0, i - 3) / Math.max(1, lastTop())) * scrollRange();
  describe(i);
  draw();
}

/** @param {object} packed */
function show(packed) {
  track = unpack(packed);
  for (const other of data.tracks) other.button.setAttribute("aria-pressed", other === track);
  const keys = track.kids.join(", ") + (track.keys > track.kids.length ? ` and ${track.keys - track.kids.length} more` : "");
  const protection = track.scheme ? `${track.scheme}, KID ${keys}` : "clear";
  byId("track").textContent = [track.name, track.codecs, `${number(track.count)} samples`, protection].filter(Boolean).join(" · ");
  byId("extent").style.height = `${Math.min(MAX_EXTENT, lastTop() * ROW + scroller.clientHeight)}px`;
  byId("changes").hidden = !track.changes.some(({ sample }) => sample);
  scroller.scrollTop = 0;
  draw();
  drawAxis();
}

document.title = `${data.file} · cenc-pack inspect`;
byId("file").textContent = data.file;
byId("summary").textContent = [data.format, data.layout, data.fragments && `${number(data.fragments)} ${data.layout === "webm" ? "clusters" : "fragments"}`].filter(Boolean).join(" · ");
for (const [name, fill] of PARTS) {
  const key = byId("legend").insertBefore(document.createElement("span"), byId("changes"));
  add(key, "i").style.background = fill;
  key.append(name);
}
for (const packed of data.tracks) {
  packed.button = add(byId("tracks"), "button", `Track ${packed.id}: ${packed.kind}`);
  packed.button.onclick = () => show(packed);
}
if (!data.findings.length) add(byId("findings"), "li", "None. All that can be checked without a key is in order.");
for (const { finding } of data.findings) {
  const item = add(byId("findings"), "li");
  add(item, "b", `${finding.severity} ${finding.rule}`, finding.severity);
  item.append(`${finding.track === null ? "" : ` track ${finding.track}`}${finding.count > 1 ? `, ${number(finding.count)} times` : ""}: ${finding.message} `);
  add(item, "small", finding.clause);
  if (finding.sample === null) continue;
  add(item, "button", `sample ${number(finding.sample)}`).onclick = () => {
    show(data.tracks.find(({ id }) => id === finding.track));
    goTo(finding.sample - 1);
  };
}
if (data.tracks.length) {
  scroller.onscroll = draw;
  window.onresize = () => {
    draw();
    drawAxis();
  };
  byId("bars").onpointermove = (event) => describe(topRow() + Math.floor(event.offsetY / ROW));
  byId("goto").oninput = (event) => goTo(event.target.valueAsNumber - 1 || 0);
  byId("overview").onpointerdown = byId("overview").onpointermove = (event) => {
    if (event.buttons) goTo(Math.floor((event.offsetX / event.target.clientWidth) * track.count));
  };
  show(data.tracks[0]);
}
