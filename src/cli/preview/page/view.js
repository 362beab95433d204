// Shows what the player does, and passes on what the viewer chooses.

import { isFirstOfKind, obstacle } from "./support.js";

/** @typedef {import("./player.js").Player} Player */

const MAX_LICENSES = 100;

const byId = (/** @type {string} */ id) => document.getElementById(id);
const uuid = (/** @type {string} */ kid) => kid.replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");

/** @param {string} name @param {string} text */
function element(name, text, className = "") {
  return Object.assign(document.createElement(name), { textContent: text, className });
}

/** @param {(HTMLElement | false | undefined | "")[]} lines */
function item(lines) {
  const own = document.createElement("li");
  own.append(...lines.filter(Boolean));
  return own;
}

/** Runs `draw` only if `facts` differ from those that `target` shows, so that an open menu stays open. @param {HTMLElement} target @param {unknown} facts @param {() => void} draw */
function redraw(target, facts, draw) {
  const text = JSON.stringify(facts);
  if (target.dataset.facts === text) return;

  target.dataset.facts = text;
  draw();
}

/** @param {string} name */
export function showName(name) {
  byId("name").textContent = name;
  document.title = `${name} - cenc-pack preview`;
}

/** @param {string} text */
export function showState(text, className = "") {
  Object.assign(byId("state"), { textContent: text, className });
}

/** @param {string} text */
export function showProblem(text) {
  const problems = byId("problems");

  if (![...problems.children].some((own) => own.textContent === text)) problems.append(element("p", text));
}

/** @param {string} kid @param {string} [refusal] */
export function showLicense(kid, refusal) {
  const outcome = `${new Date().toLocaleTimeString()}: ${refusal ? "refused" : "key given"}`;

  byId("licenses").prepend(item([element("span", outcome, refusal ? "error" : "good"), element("code", uuid(kid))]));
  byId("licenses").children[MAX_LICENSES]?.remove();
  if (refusal) showProblem(`A key is missing: ${refusal}`);
}

/** @param {Player} player */
export function connect(player) {
  const { video } = player;

  for (const kind of ["video", "audio"]) byId(kind).onchange = () => player.choose(kind, byId(kind).value);
  byId("text").onchange = () => showSubtitles(player);
  byId("position").onchange = () => (video.currentTime = byId("position").valueAsNumber);
  byId("edge").onclick = () => {
    video.currentTime = player.edge();
    void video.play();
  };

  const refresh = () => {
    showChoices(player);
    showTracks(player);
    showLive(player);
    showState(...stateOf(player));
  };
  refresh();
  setInterval(refresh, 200);
}

/** @param {Player} player */
function stateOf({ video, presentation, feeders }) {
  const isStuck = video.readyState < HTMLMediaElement.HAVE_FUTURE_DATA;

  if (video.ended) return ["Ended"];
  if (video.error || (byId("problems").children.length && (isStuck || !feeders.length))) return ["Cannot play", "error"];
  if (isStuck) return [presentation.live ? "Waiting for the stream" : "Loading"];
  if (video.paused) return ["Paused"];
  return [presentation.live ? "Playing live" : "Playing", "good"];
}

/** @param {Player} player */
function showChoices(player) {
  for (const kind of ["video", "audio", "text"]) {
    const select = byId(kind);
    const streams = player.periodAt().streams.filter((stream) => stream.kind === kind);

    // A live stream's bit rates change, which is no reason to close the menu.
    redraw(select, streams.map((stream) => stream.id), () => {
      const options = streams.map((stream) => Object.assign(new Option(stream.label, stream.id), { disabled: Boolean(obstacle(stream)) }));
      select.replaceChildren(...(kind === "text" ? [new Option("Off", "")] : []), ...options);
      select.parentElement.hidden = select.length < 2;

      const chosen = player.chosen(kind);
      select.value = kind === "text" && !chosen?.isDefault ? "" : chosen?.id;
      if (kind === "text") showSubtitles(player);
    });
  }
}

/** @param {Player} player */
function showSubtitles(player) {
  const stream = player.periodAt().streams.find((own) => own.kind === "text" && own.id === byId("text").value);
  for (const old of player.video.querySelectorAll("track")) {
    old.track.mode = "disabled";
    old.remove();
  }
  if (!stream) return;

  const track = Object.assign(document.createElement("track"), { src: stream.url, label: stream.label });
  player.video.append(track);
  track.track.mode = "showing";
}

/** @param {Player} player */
function showTracks(player) {
  const rows = player.periodAt().streams.flatMap((stream) => {
    const isPlayed = stream.kind === "text" ? byId("text").value === stream.id : player.chosen(stream.kind) === stream;
    const unplayed = (/** @type {{ kind: string }} */ track) => `Of one file, a browser plays only the first ${track.kind} track. A package offers a choice.`;

    return stream.tracks.map((track) => ({
      ...track,
      name: stream.id === "file" ? track.kind : stream.id,
      isPlayed: isPlayed && isFirstOfKind(stream, track),
      note: isFirstOfKind(stream, track) ? obstacle({ ...stream, tracks: [track] }) : unplayed(track),
    }));
  });

  redraw(byId("tracks"), rows, () => byId("tracks").replaceChildren(...rows.map(trackItem)));
}

/** @param {import("./presentation.js").Track & { name: string, isPlayed: boolean, note?: string }} track */
function trackItem({ name, isPlayed, detail, language, codecs, scheme, kids, note }) {
  const MAX_KIDS = 3;

  return item([
    element("strong", isPlayed ? `▸ ${name}` : name),
    element("span", [language, detail, scheme ?? "not encrypted"].filter(Boolean).join(", ")),
    codecs && element("code", codecs),
    ...kids.slice(0, MAX_KIDS).map((kid) => element("code", `KID ${uuid(kid)}`)),
    kids.length > MAX_KIDS && element("small", `and ${kids.length - MAX_KIDS} more KIDs`),
    note && element("small", note),
  ]);
}

/** @param {Player} player */
function showLive(player) {
  const { live } = player.presentation;
  byId("live").hidden = !live;
  if (!live) return;

  const delay = player.delay();
  byId("delay").value = delay < 0 ? `${(-delay).toFixed(1)} s ahead of the clock` : `${delay.toFixed(1)} s behind live`;

  const position = byId("position");
  if (!position.matches(":active")) Object.assign(position, { min: player.window()[0], max: player.edge(), value: player.video.currentTime });
}
