// A track that is one file. It is sought by halving, so it needs no index.

import { MP4, WEBM } from "./bytes.js";

const READ_LENGTH = 256 << 10;
/** Enough to tell the start of a fragment that lies across two reads. */
const OVERLAP = 32;

export class MediaFile {
  /** @param {string} url @param {string} mime */
  static async open(url, mime) {
    const file = new MediaFile();
    file.url = url;
    file.container = mime.endsWith("webm") ? WEBM : MP4;

    const response = await fetch(url, { method: "HEAD" });
    if (!response.ok) throw new Error(`${decodeURIComponent(url.split("/media/")[1])} is missing.`);
    file.length = Number(response.headers.get("content-length"));

    file.start = (await file.#fragmentFrom(0)) ?? file.length;
    file.head = await file.read(0, file.start);
    file.startTime = file.start < file.length ? (await file.#timeAt(file.start)) || 0 : 0;
    return file;
  }

  /** @param {number} start */
  async read(start, length = READ_LENGTH) {
    const response = await fetch(this.url, { headers: { range: `bytes=${start}-${start + length - 1}` } });

    return new Uint8Array(response.ok ? await response.arrayBuffer() : 0);
  }

  /** Where the first fragment from `position` on starts. @param {number} position */
  async #fragmentFrom(position, end = this.length) {
    for (; position < end; position += READ_LENGTH - OVERLAP) {
      const at = this.container.firstStart(await this.read(position));
      if (at !== undefined) return position + at < end ? position + at : undefined;
    }
  }

  /** @param {number} position */
  async #timeAt(position) {
    return this.container.time(this.head, await this.read(position, 4096));
  }

  /** Where the last fragment starts that is not after `time`. @param {number} time */
  async positionOf(time) {
    let best = this.start;
    let end = this.length;

    while (time > this.startTime && end - best > 2) {
      const middle = Math.ceil((best + end) / 2);
      const position = await this.#fragmentFrom(middle, end);

      if (position !== undefined && (await this.#timeAt(position)) <= time) best = position;
      else end = middle;
    }
    return best;
  }
}
