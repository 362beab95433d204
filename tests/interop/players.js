// Runs in the page that play.cjs opens.
/* global shaka, dashjs */
"use strict";

const video = document.querySelector("video");
const LICENCE_URL = new URL("licence", location).href;
const fromHex = (/** @type {string} */ hex) => btoa(String.fromCharCode(...hex.match(/../g).map((pair) => parseInt(pair, 16))));
const base64url = (/** @type {string} */ hex) => fromHex(hex).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
const once = (/** @type {EventTarget} */ target, /** @type {string} */ name) => new Promise((done) => target.addEventListener(name, done, { once: true }));

/** @param {() => boolean} condition */
async function until(condition) {
  while (!condition()) await new Promise((done) => setTimeout(done, 20));
}

const { promise: ended, resolve: reachEnd } = Promise.withResolvers();
video.addEventListener("ended", reachEnd);

/** What the page has seen: the earliest time at which it had sound, the text of each cue that was shown, and the type of each buffer. */
const seen = { audioStart: Infinity, cues: new Set(), types: [] };

const addSourceBuffer = MediaSource.prototype.addSourceBuffer;
MediaSource.prototype.addSourceBuffer = function (/** @type {string} */ type) {
  const buffer = addSourceBuffer.call(this, type);
  seen.types.push(type);
  buffer.addEventListener("updateend", () => {
    if (type.startsWith("audio") && buffer.buffered.length) seen.audioStart = Math.min(seen.audioStart, buffer.buffered.start(0));
  });
  return buffer;
};

const changeType = SourceBuffer.prototype.changeType;
SourceBuffer.prototype.changeType = function (/** @type {string} */ type) {
  seen.types.push(type);
  changeType.call(this, type);
};

setInterval(() => {
  for (const track of video.textTracks) {
    for (const cue of track.activeCues ?? []) seen.cues.add(cue.getCueAsHTML().textContent);
  }
}, 20);

/** Asks the licence server for the KIDs that the file's own pssh boxes or tracks name. */
async function fetchLicences(fail) {
  const videoCapabilities = [{ contentType: 'video/mp4; codecs="vp09.00.10.08"' }];
  const access = await navigator.requestMediaKeySystemAccess("org.w3.clearkey", [{ initDataTypes: ["cenc", "webm"], videoCapabilities }]);
  await video.setMediaKeys(await access.createMediaKeys());
  video.onencrypted = (event) => {
    const session = video.mediaKeys.createSession();
    session.onmessage = async ({ message }) => {
      const response = await fetch(LICENCE_URL, { method: "POST", body: message });
      session.update(await response.arrayBuffer()).catch(fail);
    };
    session.generateRequest(event.initDataType, event.initData).catch(fail);
  };
}

/** Each starts playback. An adaptive one returns a function that selects the rendition of a height. */
const PLAYERS = {
  async src(_job, fail) {
    await fetchLicences(fail);
    video.src = "media";
  },

  async mse(job, fail) {
    await fetchLicences(fail);
    const source = new MediaSource();
    video.src = URL.createObjectURL(source);
    await once(source, "sourceopen");
    const buffer = source.addSourceBuffer(job.type);
    buffer.appendBuffer(await (await fetch("media")).arrayBuffer());
    await once(buffer, "updateend");
    if (source.readyState === "open") source.endOfStream();
  },

  async shaka(job, fail) {
    shaka.polyfill.installAll();
    const player = new shaka.Player();
    await player.attach(video);
    player.addEventListener("error", ({ detail }) => fail(`Shaka error ${detail.code}`));
    player.configure({ abr: { enabled: false }});
    if (!job.fetchKeys && !job.laurl) player.configure({ drm: { servers: { "org.w3.clearkey": LICENCE_URL } } });
    if (job.codec) player.configure({ preferredVideo: [{ codec: job.codec }] });
    await player.load(job.manifest).catch((error) => fail(`Shaka error ${error.code}`));
    if (job.subtitles) player.selectTextTrack(player.getTextTracks()[0]);
    return (height) => player.selectVariantTrack(player.getVariantTracks().find((track) => track.height === height), true);
  },

  async dashjs(job, fail) {
    const player = dashjs.MediaPlayer().create();
    player.updateSettings({ streaming: { abr: { autoSwitchBitrate: { video: false } } } });
    if (!job.laurl) player.setProtectionData({ "org.w3.clearkey": { clearkeys: Object.fromEntries(Object.entries(job.keys).map((pair) => pair.map(base64url))) } });
    player.on("error", ({ error }) => fail(`dash.js error ${error.code}: ${error.message}`));
    // If its own timer sees the end first, dash.js pauses the element, which then never ends.
    player.on("playbackEnded", reachEnd);
    player.initialize(video, new URL(job.manifest, location).href, false);
    await until(() => video.readyState >= (job.heights ? 2 : 1));
    if (job.subtitles) {
      await until(() => video.textTracks.length > 0);
      player.enableText(true);
      player.setTextTrack(0);
    }
    return (height) => player.setRepresentationForTypeById("video", player.getRepresentationsByType("video").find((own) => own.height === height).id, true);
  },
};

/** Plays to the end; an adaptive player shows each of `job.heights` on the way, and seeks. */
async function playThrough(job, fail, heights) {
  const select = await PLAYERS[job.player](job, fail);
  // On a busy machine, pictures fall behind fast sound, and a change of height would not be seen.
  video.playbackRate = job.heights ? 1 : select ? 2 : 8;
  video.play().catch(() => {});
  for (const height of job.heights ?? []) {
    select(height);
    await until(() => video.videoHeight === height && video.currentTime > 0.2);
    heights.push(height);
  }
  if (job.heights) {
    video.currentTime = video.duration - 1.5;
    await once(video, "seeked");
  }
  return ended.then(() => "ended");
}

window.playJob = async (job) => {
  const heights = [];
  const end = await new Promise((done) => {
    const fail = (why) => done(`error: ${why}`);
    video.onerror = () => fail(video.error.message);
    setTimeout(done, 30_000, "stalled");
    playThrough(job, fail, heights).then(done, fail);
  });
  return { end, heights, audioStart: seen.audioStart, cues: [...seen.cues], types: seen.types, frames: video.getVideoPlaybackQuality().totalVideoFrames, time: video.currentTime, audioBytes: video.webkitAudioDecodedByteCount };
};
