// The little that the page must read of MP4 and WebM itself.

const CLUSTER = [0x1f, 0x43, 0xb6, 0x75];
const TIMESTAMP_SCALE = [0x2a, 0xd7, 0xb1];
const TIMESTAMP = 0xe7;
const CRC = 0xbf;

const ascii = (/** @type {string} */ text) => Array.from(text, (letter) => letter.charCodeAt(0));

/** A big-endian number. */
function number(/** @type {Uint8Array} */ bytes, /** @type {number} */ at, /** @type {number} */ length) {
  return bytes.subarray(at, at + length).reduce((value, byte) => value * 256 + byte, 0);
}

const matches = (/** @type {Uint8Array} */ bytes, /** @type {number} */ at, /** @type {number[]} */ pattern) =>
  pattern.every((byte, index) => bytes[at + index] === byte);

/** Each place at which `pattern` stands. */
function* places(/** @type {Uint8Array} */ bytes, /** @type {number[]} */ pattern) {
  for (let at = bytes.indexOf(pattern[0]); at >= 0; at = bytes.indexOf(pattern[0], at + 1)) {
    if (matches(bytes, at, pattern)) yield at;
  }
}

/** The body of each box at a path such as "moov/trak". @returns {Generator<Uint8Array>} */
function* boxes(/** @type {Uint8Array} */ bytes, /** @type {string} */ path) {
  const [name, ...rest] = path.split("/");

  for (let at = 0; number(bytes, at, 4) >= 8; at += number(bytes, at, 4)) {
    if (!matches(bytes, at + 4, ascii(name))) continue;

    const body = bytes.subarray(at + 8, at + number(bytes, at, 4));
    yield* rest.length ? boxes(body, rest.join("/")) : [body];
  }
}

export const hex = (/** @type {Uint8Array} */ bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");

/** The KIDs that `tenc` boxes and `seig` groups name, in hex. A `pssh` may be only for other systems. */
export function* kidsIn(/** @type {Uint8Array} */ bytes) {
  const entries = [];

  for (const at of places(bytes, ascii("schi"))) {
    if (matches(bytes, at + 8, ascii("tenc"))) entries.push(at + 16);
  }
  for (const at of places(bytes, ascii("sgpd"))) {
    if (!matches(bytes, at + 8, ascii("seig"))) continue;

    const length = number(bytes, at + 12, 4);
    const count = Math.min(number(bytes, at + 16, 4), length ? 64 : 1);
    for (let index = 0; index < count; index++) entries.push(at + (length ? 20 + index * length : 24));
  }

  // Both have the same fields: the third says whether it is protected, and the KID follows the fourth.
  for (const at of entries) {
    if (bytes[at + 2] === 1 && at + 20 <= bytes.length) yield hex(bytes.subarray(at + 4, at + 20));
  }
}

/**
 * How to find one's way in a file, given its head.
 * @typedef {object} Container
 * @property {(bytes: Uint8Array) => number | undefined} firstStart Where the first fragment starts.
 * @property {(head: Uint8Array, fragment: Uint8Array) => number} time The seconds at which a fragment starts.
 */

/** @type {Container} */
export const MP4 = {
  firstStart(bytes) {
    for (const at of places(bytes, ascii("moof"))) {
      if (at >= 4 && matches(bytes, at + 8, ascii("mfhd"))) return at - 4;
    }
  },

  time(head, fragment) {
    const [traf = fragment] = boxes(fragment, "moof/traf");
    const [tfhd] = boxes(traf, "tfhd");
    const [tfdt] = boxes(traf, "tfdt");
    if (!tfhd || !tfdt) return NaN;

    // These boxes have two dates first, which version 1 makes twice as long.
    const afterDates = (/** @type {Uint8Array} */ body) => number(body, body[0] ? 20 : 12, 4);
    for (const trak of boxes(head, "moov/trak")) {
      const [tkhd] = boxes(trak, "tkhd");
      const [mdhd] = boxes(trak, "mdia/mdhd");
      if (afterDates(tkhd) === number(tfhd, 4, 4)) return number(tfdt, 4, tfdt[0] ? 8 : 4) / afterDates(mdhd);
    }
    return NaN;
  },
};

/** Where the body of a Cluster at `at` has its Timestamp, if it starts with one. */
function timestampAt(/** @type {Uint8Array} */ bytes, /** @type {number} */ at) {
  const sizeLength = Math.clz32(bytes[at + 4]) - 23;
  let child = at + 4 + sizeLength;
  if (bytes[child] === CRC) child += 6;

  return bytes[child] === TIMESTAMP && bytes[child + 1] >> 4 === 8 ? child : undefined;
}

/** An unsigned element whose size takes one byte, at `at`. */
const smallElement = (/** @type {Uint8Array} */ bytes, /** @type {number} */ at) => number(bytes, at + 1, bytes[at] & 0x7f);

/** @type {Container} */
export const WEBM = {
  firstStart(bytes) {
    for (const at of places(bytes, CLUSTER)) {
      if (timestampAt(bytes, at)) return at;
    }
  },

  time(head, fragment) {
    const [at] = places(head, TIMESTAMP_SCALE);
    const nanoseconds = at ? smallElement(head, at + 3) : 1e6;

    return (smallElement(fragment, timestampAt(fragment, 0) + 1) * nanoseconds) / 1e9;
  },
};
