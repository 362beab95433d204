// Loads what is previewed, starts the player, and follows a live manifest.

import { sleep } from "./feeder.js";
import { Player } from "./player.js";
import { fromFile, fromManifest } from "./presentation.js";
import { obstacle } from "./support.js";
import { connect, showLicense, showName, showProblem, showState } from "./view.js";

const REFRESH_MILLISECONDS = 400;

/** A live package has no manifest until its first segments are whole. @param {string} url */
async function loadManifest(url) {
  for (; ; await sleep(REFRESH_MILLISECONDS)) {
    const response = await fetch(url);
    const presentation = response.ok && fromManifest(await response.text(), url);
    if (presentation?.periods?.length) return presentation;

    showState(`Waiting for ${decodeURIComponent(url.split("/").at(-1))}`);
  }
}

/** @param {Player} player @param {any} inspection @param {string} url */
async function loadFile(player, inspection, url) {
  const file = await player.file(url, inspection.format === "matroska" ? "video/webm" : "video/mp4");

  return fromFile(inspection, url, file.startTime);
}

/** @param {Player} player @param {string} url */
async function follow(player, url) {
  while (player.presentation.live) {
    await sleep(REFRESH_MILLISECONDS);
    const presentation = await loadManifest(url);

    // Another stream has taken its place.
    if (presentation.live && presentation.live.zero !== player.presentation.live.zero) location.reload();
    player.update(presentation);
  }
}

/** @param {Player} player */
async function play(player) {
  const response = await fetch("target.json");
  if (!response.ok) throw new Error(await response.text());

  const { name, media, file } = await response.json();
  const url = new URL(media, location.href).href;
  showName(name);

  const presentation = await (file ? loadFile(player, file, url) : loadManifest(url));
  for (const kind of ["video", "audio"]) {
    const obstacles = presentation.periods.at(-1).streams.filter((stream) => stream.kind === kind).map(obstacle);
    if (obstacles.length && obstacles.every(Boolean)) showProblem(obstacles[0]);
  }

  await player.start(presentation).catch((error) => player.fail(error));
  connect(player);
  await follow(player, url);
}

if (window.MediaSource) {
  const player = new Player(document.querySelector("video"), { onProblem: showProblem, onLicense: showLicense });

  play(player).catch((error) => {
    player.fail(error);
    showState("Cannot play", "error");
  });
} else {
  showProblem("This browser has no Media Source Extensions. Chrome, Edge and Firefox have them.");
}
