// Plays a presentation through Media Source Extensions.

import { Feeder, sleep, spans } from "./feeder.js";
import { MediaFile } from "./file.js";
import { Keys } from "./keys.js";
import { explain, obstacle } from "./support.js";

/** @typedef {import("./presentation.js").Presentation} Presentation */
/** @typedef {import("./presentation.js").Stream} Stream */

export class Player {
  source = new MediaSource();
  /** @type {Feeder[]} */
  feeders = [];
  /** @type {Keys | undefined} */
  keys;

  /** For each kind, the ID that the viewer has chosen. */
  #wanted = {};
  #files = new Map();

  /**
   * @param {HTMLVideoElement} video
   * @param {{ onProblem: (text: string) => void, onLicense: (kid: string, refusal?: string) => void }} listeners
   */
  constructor(video, listeners) {
    this.video = video;
    this.listeners = listeners;
  }

  /** @param {string} url @param {string} mime @returns {Promise<MediaFile>} */
  file(url, mime) {
    if (!this.#files.has(url)) this.#files.set(url, MediaFile.open(url, mime));

    return this.#files.get(url);
  }

  /** @param {Presentation} presentation */
  async start(presentation) {
    const { video, source } = this;
    this.presentation = presentation;

    const time = presentation.live ? this.edge() : this.window()[0];
    const streams = ["video", "audio"].map((kind) => this.chosen(kind, this.periodAt(time))).filter(Boolean);
    if (!streams.length) return;

    const playable = presentation.periods.flatMap((period) => period.streams).filter((stream) => !obstacle(stream));
    const isEncrypted = playable.some((stream) => stream.tracks.some((track) => track.scheme));
    if (isEncrypted) this.keys = await Keys.attach(video, playable, this.listeners.onLicense);

    video.addEventListener("error", () => this.listeners.onProblem(explain(video.error, isEncrypted)));
    video.src = URL.createObjectURL(source);
    await new Promise((resolve) => source.addEventListener("sourceopen", resolve, { once: true }));

    source.duration = presentation.live ? Infinity : presentation.duration;
    this.feeders = streams.map((stream) => new Feeder(this, stream));
    this.#showWindow();
    video.currentTime = time;

    const restart = () => this.feeders.forEach((feeder) => feeder.restart());
    video.addEventListener("seeking", restart);
    restart();
    void this.#watch();
  }

  /** @param {Presentation} presentation */
  update(presentation) {
    this.presentation = presentation;
    this.#showWindow();
  }

  /** @param {Error} error */
  fail(error) {
    // The element's own error says more.
    if (this.video.error) return;

    this.listeners.onProblem(error instanceof TypeError ? "The preview has ended, or a file lies outside its folder." : error.message);
  }

  periodAt(time = this.video.currentTime) {
    const { periods } = this.presentation;

    return periods.find((period) => period.end > time) ?? periods.at(-1);
  }

  /** @param {string} kind @returns {Stream | undefined} */
  chosen(kind, period = this.periodAt()) {
    const streams = period.streams.filter((stream) => stream.kind === kind && !obstacle(stream));

    return streams.find((stream) => stream.id === this.#wanted[kind]) ?? streams.find((stream) => stream.isDefault) ?? streams[0];
  }

  /** @param {string} kind @param {string} id */
  choose(kind, id) {
    this.#wanted[kind] = id;
    this.feeders.find((feeder) => feeder.kind === kind)?.restart(true);

    // A seek makes the decoder drop what it holds of the other.
    this.video.currentTime += 0;
  }

  /** The first and the last time that is listed. */
  window() {
    const { periods, duration } = this.presentation;
    const listed = (/** @type {typeof periods[0]} */ period) => period.streams.filter((stream) => stream.segments?.length);

    const starts = listed(periods[0]).map((stream) => stream.segments[0].start);
    const ends = listed(periods.at(-1)).map((stream) => stream.segments.at(-1).end);
    return [Math.max(periods[0].start, ...starts), ends.length ? Math.max(...ends) : duration];
  }

  /** How far the playhead is behind the clock of a live stream. */
  delay() {
    return Date.now() / 1000 - this.presentation.live.zero - this.video.currentTime;
  }

  /** Where a live stream is joined. Its source may have stopped, or may run ahead of the clock. */
  edge() {
    const { zero, delay } = this.presentation.live;
    const [start, end] = this.window();

    return Math.max(start, Math.min(Date.now() / 1000 - zero, end) - delay);
  }

  #showWindow() {
    if (this.presentation.live && this.source.readyState === "open") this.source.setLiveSeekableRange(...this.window());
  }

  async #watch() {
    const { video, source, feeders } = this;

    for (; !video.error; await sleep(100)) {
      const isIdle = source.readyState === "open" && feeders.every((feeder) => !feeder.buffer.updating);
      if (isIdle && feeders.every((feeder) => feeder.hasEnded)) source.endOfStream();

      if (video.readyState < HTMLMediaElement.HAVE_FUTURE_DATA) this.#jumpGap();
    }
  }

  /** Goes on after a stretch for which some track has nothing. */
  #jumpGap() {
    const { video } = this;
    const next = spans(video.buffered).find(([start]) => start > video.currentTime)?.[0];
    const current = spans(video.buffered).find(([start, end]) => start <= video.currentTime && video.currentTime < end - 0.5);

    if (next === undefined || current || !this.feeders.every((feeder) => feeder.reached >= next)) return;
    video.currentTime = next + 0.01;
  }
}
