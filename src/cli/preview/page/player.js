// Plays a presentation through Media Source Extensions.

import { Feeder, sleep, spans } from "./feeder.js";
import { MediaFile } from "./file.js";
import { Keys } from "./keys.js";
import { explain, obstacle } from "./support.js";

/** @typedef {import("./presentation.js").Presentation} Presentation */
/** @typedef {import("./presentation.js").Stream} Stream */

const KINDS = ["video", "audio"];
/** Seconds by which a track may start after the other, and be waited for. */
const LATE_START = 1;
/** And end before it. The browser plays on then, since the other is buffered to its end. */
const EARLY_END = 5;
/** How long Chromium plays sound on into a gap in the pictures, and a little more. */
const UNDERFLOW = 4;

export class Player {
  source = new MediaSource();
  /** @type {Feeder[]} */
  feeders = [];
  /** @type {Keys | undefined} */
  keys;

  /** For each kind, the ID that the viewer has chosen. */
  #wanted = {};
  #files = new Map();
  /** For each stream that is one file, when it ends, once that has shown. */
  #ends = new Map();
  /** The start of the buffered range in which playback was last set going again. */
  #nudged = -Infinity;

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
    const { video } = this;
    this.presentation = presentation;

    const time = presentation.live ? this.edge() : this.#firstTime();
    const streams = await this.#streamsAt(time);
    if (!streams.length) return;

    const playable = presentation.periods.flatMap((period) => period.streams).filter((stream) => !obstacle(stream));
    const isEncrypted = playable.some((stream) => stream.tracks.some((track) => track.scheme));
    if (isEncrypted) this.keys = await Keys.attach(video, playable, this.listeners.onLicense);

    video.addEventListener("error", () => this.listeners.onProblem(explain(video.error, isEncrypted)));
    video.addEventListener("seeking", () => this.feeders.forEach((feeder) => feeder.restart()));
    await this.#attach(streams, time);
    this.#watch().catch((error) => this.fail(error));
  }

  /** A browser waits for every buffer, and adds none later. So other tracks need a new source. @param {Stream[]} streams @param {number} time */
  async #attach(streams, time) {
    const { video, presentation } = this;
    for (const feeder of this.feeders.splice(0)) feeder.stop();

    const source = (this.source = new MediaSource());
    video.autoplay = !video.src || !video.paused;
    video.src = URL.createObjectURL(source);
    await new Promise((resolve) => source.addEventListener("sourceopen", resolve, { once: true }));

    source.duration = presentation.live ? Infinity : presentation.duration;
    this.feeders = streams.map((stream) => new Feeder(this, stream));
    this.#showWindow();

    video.currentTime = time;
    for (const feeder of this.feeders) feeder.restart();
  }

  /** The chosen streams, but for one that starts much later or has long ended. @param {number} time */
  async #streamsAt(time) {
    const streams = KINDS.map((kind) => this.chosen(kind, this.periodAt(time))).filter(Boolean);
    if (streams.length < 2 || this.presentation.live) return streams;

    const bounds = await Promise.all(streams.map((stream) => this.#boundsOf(stream)));
    const present = streams.filter((_, index) => {
      const [[start, end], [otherStart, otherEnd]] = [bounds[index], bounds[1 - index]];

      return !(start > otherStart + LATE_START && time < start) && !(end < otherEnd - EARLY_END && time > end - 0.3);
    });
    return present.length ? present : streams;
  }

  /** @param {Stream} stream @returns {Promise<number[]>} */
  async #boundsOf(stream) {
    if (!stream.url) return [stream.segments[0]?.start, stream.segments.at(-1)?.end];

    const feeder = this.feeders.find((own) => own.stream === stream && own.hasEnded);
    if (feeder?.buffer.buffered.length) this.#ends.set(stream, spans(feeder.buffer.buffered).at(-1)[1]);

    const file = await this.file(stream.url, stream.mime);
    return [file.startTime + stream.offset, this.#ends.get(stream) ?? this.presentation.duration];
  }

  #firstTime() {
    const [period] = this.presentation.periods;
    const starts = KINDS.map((kind) => this.chosen(kind, period)?.segments?.[0]?.start).filter((start) => start !== undefined);

    return Math.max(period.start, ...starts.filter((start) => start <= Math.min(...starts) + LATE_START));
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
    const { video } = this;

    for (; !video.error; await sleep(100)) {
      const streams = await this.#streamsAt(video.currentTime);
      const kinds = (/** @type {{ kind: string }[]} */ all) => all.map((own) => own.kind).join();
      if (streams.length && kinds(streams) !== kinds(this.feeders)) await this.#attach(streams, video.currentTime);

      const { source, feeders } = this;
      const isIdle = source.readyState === "open" && feeders.every((feeder) => !feeder.buffer.updating);
      if (isIdle && feeders.every((feeder) => feeder.hasEnded)) source.endOfStream();

      if (video.readyState < HTMLMediaElement.HAVE_FUTURE_DATA) this.#jumpGap();
    }
  }

  /** Goes on after a stretch for which some track has nothing. */
  #jumpGap() {
    const { video } = this;
    const time = video.currentTime;
    const buffered = spans(video.buffered);
    const next = buffered.find(([start]) => start > time)?.[0];
    const current = buffered.findIndex(([start, end]) => start <= time && time < end - 0.5);

    // The sound has gone on across the gap, and the pictures still wait before it.
    const isBehindGap = current > 0 && time - buffered[current - 1][1] < UNDERFLOW;
    if (isBehindGap && !video.seeking && this.#nudged !== buffered[current][0]) {
      this.#nudged = buffered[current][0];
      video.currentTime = time + 0.01;
    }

    if (current < 0 && next !== undefined && this.feeders.every((feeder) => feeder.hasGiven(time, next))) video.currentTime = next + 0.01;
  }
}
