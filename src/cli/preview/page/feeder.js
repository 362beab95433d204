// Keeps one SourceBuffer filled around the playhead.

import { kidsIn } from "./bytes.js";
import { typeOf } from "./support.js";

/** @typedef {import("./presentation.js").Stream} Stream */

/** Seconds that are buffered before and after the playhead. */
const BEHIND = 20;
const AHEAD = 12;
/** Listed times are rounded. */
const SLIVER = 0.05;
/** Enough to find a box that lies across two appends. */
const TAIL_LENGTH = 64;

export const sleep = (milliseconds = 50) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** The start and end of each range. @param {TimeRanges} ranges */
export const spans = (ranges) => Array.from({ length: ranges.length }, (_, index) => [ranges.start(index), ranges.end(index)]);

export class Feeder {
  /** The time up to which it has given all that there is, since it last started. */
  reached = -Infinity;
  hasEnded = false;
  /** @type {Stream | undefined} */
  stream;

  /** The time at which it last started. */
  #from = Infinity;
  #run = Promise.resolve();
  #abort = new AbortController();
  #tail = new Uint8Array();

  /** @param {import("./player.js").Player} player @param {Stream} first */
  constructor(player, first) {
    this.player = player;
    this.kind = first.kind;
    this.type = typeOf(first);
    this.buffer = player.source.addSourceBuffer(this.type);
  }

  stop() {
    this.#abort.abort();
  }

  /** Whether it has given all that there is between two times. @param {number} start @param {number} end */
  hasGiven(start, end) {
    return this.#from <= start && this.reached >= end;
  }

  /** Starts anew at the playhead. With `discards`, what is buffered goes. */
  restart(discards = false) {
    this.stop();
    this.#abort = new AbortController();
    this.hasEnded = false;
    this.#from = Infinity;

    const { signal } = this.#abort;
    this.#run = this.#run.then(() => this.#feed(discards, signal)).catch((error) => signal.aborted || this.player.fail(error));
  }

  /** @param {boolean} discards @param {AbortSignal} signal */
  async #feed(discards, signal) {
    signal.throwIfAborted();

    // The run before may have stopped in the middle of a fragment.
    if (this.player.source.readyState === "open") this.buffer.abort();
    if (discards) await this.#remove(0, Infinity);

    let time = (this.#from = this.player.video.currentTime);
    this.reached = -Infinity;
    let last;
    let init;
    for (;;) {
      await this.#waitForRoom(signal);
      const { stream, segment, periodEnd } = this.#next(time, last);

      if (stream?.url) {
        await this.#feedFile(stream, time, signal);
        time = periodEnd;
      } else if (stream) {
        if (stream.init !== init || stream.offset !== this.stream.offset) await this.#start(stream, await (await this.#get(stream.init, signal))?.bytes());
        init = stream.init;

        if (!(await this.#feedSegment(segment, signal))) continue;
        last = segment;
        time = this.reached = segment.end;
      } else if (this.player.presentation.live) {
        await sleep();
      } else {
        break;
      }
    }

    signal.throwIfAborted();
    this.hasEnded = true;
    this.reached = Infinity;
  }

  /** What is to be played at `time`, or soonest after it. @param {number} time @param {import("./presentation.js").Segment} [last] */
  #next(time, last) {
    for (const period of this.player.presentation.periods.filter((own) => own.end > time)) {
      const stream = this.player.chosen(this.kind, period);
      if (stream?.url) return { stream, periodEnd: period.end };

      // A growing segment is listed with a guess at its length.
      const place = stream?.segments.findIndex((own) => own.url === last?.url);
      const segment = place >= 0 ? stream.segments[place + 1] : stream?.segments.find((own) => own.end > time + SLIVER);
      if (segment) return { stream, segment };
    }
    return {};
  }

  /** A live manifest may list what will never come. @param {string} url @param {AbortSignal} signal */
  async #get(url, signal) {
    const wasLive = this.player.presentation.live;
    const response = await fetch(url, { signal });
    if (response.ok) return { body: response.body, bytes: async () => new Uint8Array(await response.arrayBuffer()) };
    if (!wasLive) throw new Error(`${decodeURIComponent(url.split("/media/")[1] ?? url)} is missing.`);

    await sleep(250);
  }

  /** @param {Stream} stream @param {Uint8Array} [head] */
  async #start(stream, head) {
    if (!head) throw new Error(`The init segment of ${stream.id} is missing.`);
    if (this.player.source.readyState === "open") this.buffer.abort();
    if (typeOf(stream) !== this.type) this.buffer.changeType((this.type = typeOf(stream)));

    this.stream = stream;
    this.buffer.timestampOffset = stream.offset;
    await this.#append(head);
  }

  /** Appends it as it comes. Returns whether it was there. @param {import("./presentation.js").Segment} segment @param {AbortSignal} signal */
  async #feedSegment(segment, signal) {
    const reader = (await this.#get(segment.url, signal))?.body.getReader();

    for (let part; reader && !(part = await reader.read()).done; ) {
      await this.#append(part.value, signal);
      this.reached = Math.max(this.reached, segment.start + SLIVER);
    }
    return Boolean(reader);
  }

  /** @param {Stream} stream @param {number} time @param {AbortSignal} signal */
  async #feedFile(stream, time, signal) {
    const file = await this.player.file(stream.url, stream.mime);

    // The key frame before `time` may lie fragments earlier, which shows only once they are appended.
    for (let lookBack = 1; ; lookBack *= 4) {
      await this.#start(stream, file.head);
      const start = await file.positionOf(time - stream.offset - lookBack);
      const isTooLate = () => start > file.start && lookBack < 64 && !this.#holds(time);

      let isPast = false;
      for (let position = start; position < file.length; ) {
        const bytes = await file.read(position);
        if (!bytes.length) throw new Error("The file has changed. Load this page again.");

        const before = spans(this.buffer.buffered).join();
        await this.#append(bytes, signal);
        position += bytes.length;

        const changed = spans(this.buffer.buffered).find((span) => !before.includes(span.join()));
        if (changed && changed[1] > time && !isPast && isTooLate()) break;
        isPast ||= changed?.[1] > time;

        if (changed) this.reached = changed[1];
        await this.#waitForRoom(signal);
        if (position >= file.length && (isPast || !isTooLate())) return;
      }
      if (start >= file.length) return;
    }
  }

  /** @param {number} time */
  #holds(time) {
    return spans(this.buffer.buffered).some(([start, end]) => start <= time && time <= end);
  }

  /** @param {AbortSignal} signal */
  async #waitForRoom(signal) {
    const { video } = this.player;

    signal.throwIfAborted();
    while (this.reached > video.currentTime + AHEAD) {
      await sleep();
      signal.throwIfAborted();
    }
  }

  /** @param {Uint8Array} bytes @param {AbortSignal} [signal] */
  async #append(bytes, signal) {
    const border = new Uint8Array([...this.#tail, ...bytes.subarray(0, TAIL_LENGTH)]);
    for (const kid of [...kidsIn(border), ...kidsIn(bytes)]) this.player.keys?.need(kid);
    this.#tail = bytes.slice(-TAIL_LENGTH);

    // The browser frees what has been played, once it needs the room.
    for (;;) {
      signal?.throwIfAborted();
      try {
        return await this.#update(() => this.buffer.appendBuffer(bytes));
      } catch (error) {
        if (error.name !== "QuotaExceededError") throw error;
      }
      await this.#remove(0, this.player.video.currentTime - BEHIND);
      await this.#remove(this.player.video.currentTime + 2 * BEHIND, Infinity);
      await sleep(500);
    }
  }

  /** @param {number} start @param {number} end */
  async #remove(start, end) {
    if (end > start && start < this.player.source.duration) await this.#update(() => this.buffer.remove(start, end));
  }

  /** @param {() => void} change */
  #update(change) {
    return new Promise((resolve) => {
      change();
      this.buffer.addEventListener("updateend", resolve, { once: true });
    });
  }
}
