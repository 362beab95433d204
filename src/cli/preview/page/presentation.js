// What there is to play, from an MPD or from the description of a file. Times are in seconds.

/**
 * @typedef {object} Segment
 * @property {string} url
 * @property {number} start
 * @property {number} end
 *
 * @typedef {object} Stream What one buffer is given.
 * @property {string} id
 * @property {string} kind "video", "audio" or "text"
 * @property {string} mime
 * @property {Track[]} tracks Only a file has several.
 * @property {string} label
 * @property {boolean} isDefault
 * @property {number} offset What is added to the times of its media.
 * @property {string} [url] If it is one file.
 * @property {string} [init]
 * @property {Segment[]} [segments]
 *
 * @typedef {object} Track
 * @property {string} kind
 * @property {string} codecs
 * @property {string} detail
 * @property {string} [language]
 * @property {string} [scheme]
 * @property {string[]} kids In hex.
 *
 * @typedef {object} Presentation
 * @property {{ start: number, end: number, streams: Stream[] }[]} periods
 * @property {number} duration
 * @property {{ zero: number, delay: number }} [live] `zero` is the date of time 0.
 */

const children = (/** @type {Element} */ parent, /** @type {string} */ name) => [...parent.children].filter((child) => child.localName === name);
const attribute = (/** @type {Element[]} */ levels, /** @type {string} */ name) => levels.find((level) => level.hasAttribute(name))?.getAttribute(name);
const inherited = (/** @type {Element[]} */ levels, /** @type {string} */ name) => levels.flatMap((level) => children(level, name));
const words = (/** @type {unknown[]} */ parts) => parts.filter(Boolean).join(", ");
const channels = (/** @type {number} */ count) => count && ({ 1: "mono", 2: "stereo" }[count] ?? `${count} channels`);

/** An xs:duration. @param {string | null} text */
function seconds(text) {
  const parts = /^P(?:0Y)?(?:0M)?(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?$/.exec(text ?? "");

  return parts ? [86400, 3600, 60, 1].reduce((sum, unit, index) => sum + unit * (parts[index + 1] ?? 0), 0) : undefined;
}

/** @param {string} text @param {string} url @returns {Presentation} */
export function fromManifest(text, url) {
  const mpd = new DOMParser().parseFromString(text, "application/xml").documentElement;
  if (mpd.localName !== "MPD" || mpd.querySelector("parsererror")) throw new Error("The manifest is not an MPD that can be read.");

  const duration = seconds(mpd.getAttribute("mediaPresentationDuration")) ?? Infinity;
  const elements = children(mpd, "Period");
  const periods = [];
  for (const [index, element] of elements.entries()) {
    const start = seconds(element.getAttribute("start")) ?? periods.at(-1)?.end ?? 0;
    const length = seconds(element.getAttribute("duration"));
    const end = length ? start + length : (seconds(elements[index + 1]?.getAttribute("start")) ?? duration);

    const streams = children(element, "AdaptationSet").flatMap((set) =>
      children(set, "Representation").map((own) => stream([own, set, element, mpd], url, start, end)),
    );
    periods.push({ start, end, streams });
  }

  const live = {
    zero: Date.parse(mpd.getAttribute("availabilityStartTime")) / 1000,
    delay: seconds(mpd.getAttribute("suggestedPresentationDelay")) ?? 6,
  };
  return { periods, duration, live: mpd.getAttribute("type") === "dynamic" ? live : undefined };
}

/** `levels` are a Representation and its ancestors. @param {Element[]} levels @param {string} url @param {number} start @param {number} end @returns {Stream} */
function stream(levels, url, start, end) {
  const id = attribute(levels, "id");
  const mime = attribute(levels, "mimeType") ?? "";
  const kind = attribute(levels, "contentType") ?? mime.split("/")[0];
  const base = inherited(levels, "BaseURL").reduceRight((outer, own) => new URL(own.textContent.trim(), outer).href, url);
  const roles = inherited(levels, "Role").map((role) => role.getAttribute("value"));
  const track = trackOf(levels, kind);

  const templates = inherited(levels, "SegmentTemplate");
  const addressing = templates.length ? templates : inherited(levels, "SegmentBase");
  const timescale = Number(attribute(addressing, "timescale") ?? 1);
  const offset = start - (attribute(addressing, "presentationTimeOffset") ?? 0) / timescale;
  if (inherited(levels, "SegmentList").length) throw new Error("This page does not read an MPD with a SegmentList.");

  const title = inherited(levels, "Label")[0]?.textContent;
  const label = words([title, track.language, ...roles.filter((role) => role !== "main" && role !== "alternate"), track.detail, kind !== "text" && track.codecs.split(".")[0]]);
  const common = { id, kind, mime, tracks: [track], label: label ? `${id}: ${label}` : id, isDefault: roles.includes("main"), offset };
  if (!templates.length) return { ...common, url: base };

  const values = { RepresentationID: id, Bandwidth: attribute(levels, "bandwidth"), "": "$" };
  const expand = (/** @type {string} */ name, /** @type {object} */ more) => {
    const fill = (/** @type {string} */ _, /** @type {string} */ key, width = 0) => String({ ...values, ...more }[key]).padStart(width, "0");
    return new URL(attribute(templates, name)?.replace(/\$(\w*)(?:%0(\d+)d)?\$/g, fill) ?? "", base).href;
  };

  const first = Number(attribute(templates, "startNumber") ?? 1);
  const segments = slots(templates, (start - offset) * timescale, (end - offset) * timescale).map(([time, length], index) => ({
    url: expand("media", { Number: first + index, Time: time }),
    start: offset + time / timescale,
    end: offset + (time + length) / timescale,
  }));
  return { ...common, init: expand("initialization", {}), segments };
}

/** @param {Element[]} levels @param {string} kind @returns {Track} */
function trackOf(levels, kind) {
  const protections = inherited(levels, "ContentProtection");
  const common = protections.find((own) => own.getAttribute("schemeIdUri") === "urn:mpeg:dash:mp4protection:2011");
  const kids = protections.map((own) => own.getAttributeNS("urn:mpeg:cenc:2013", "default_KID")).filter(Boolean);

  const height = attribute(levels, "height");
  const counted = inherited(levels, "AudioChannelConfiguration").find((own) => own.getAttribute("schemeIdUri").includes("23003:3"));
  const rate = `${Math.ceil(attribute(levels, "bandwidth") / 1000)} kbit/s`;

  return {
    kind,
    codecs: attribute(levels, "codecs") ?? "",
    detail: kind === "text" ? "" : words([height && `${attribute(levels, "width")}×${height}`, channels(Number(counted?.getAttribute("value"))), rate]),
    language: attribute(levels, "lang"),
    scheme: protections.length ? (common?.getAttribute("value") ?? "cenc") : undefined,
    kids: [...new Set(kids.map((kid) => kid.replaceAll("-", "").toLowerCase()))],
  };
}

/** The start and the length of each segment, in ticks. @param {Element[]} templates @param {number} start @param {number} end */
function slots(templates, start, end) {
  const all = [];
  const add = (/** @type {number} */ time, /** @type {number} */ length, /** @type {number} */ count) => {
    if (!(all.length + count < 1e6)) throw new Error("This page plays a live MPD only if it has a SegmentTimeline.");
    for (let index = 0; index < count; index++) all.push([time + index * length, length]);
    return time + count * length;
  };
  const toEnd = (/** @type {number} */ time, /** @type {number} */ length) => Math.ceil((end - time) / length - 0.05);

  const [timeline] = inherited(templates, "SegmentTimeline");
  if (!timeline) {
    const length = Number(attribute(templates, "duration"));
    add(Math.round(start), length, toEnd(start, length));
    return all;
  }

  let next = 0;
  for (const entry of children(timeline, "S")) {
    const time = Number(entry.getAttribute("t") ?? next);
    const length = Number(entry.getAttribute("d"));
    const repeats = Number(entry.getAttribute("r"));
    next = add(time, length, repeats < 0 ? toEnd(time, length) : repeats + 1);
  }
  return all;
}

/** @param {any} inspection What `inspect` reports. @param {string} url @param {number} startTime @returns {Presentation} */
export function fromFile(inspection, url, startTime) {
  const media = inspection.tracks.filter((track) => track.kind === "video" || track.kind === "audio");
  const isWebm = inspection.format === "matroska";

  const tracks = media.map(({ kind, language, entries: [entry], kids }) => ({
    kind,
    codecs: entry.codecs,
    detail: kind === "video" ? `${entry.width}×${entry.height}` : words([channels(entry.channels), `${entry.sample_rate} Hz`]),
    language: language === "und" ? undefined : language,
    scheme: entry.protection?.scheme,
    kids: kids.map((kid) => kid.replaceAll("-", "")),
  }));

  const kind = tracks.some((track) => track.kind === "video") ? "video" : "audio";
  const duration = Math.max(...media.map((track) => track.duration));
  const only = { id: "file", kind, mime: `${kind}/${isWebm ? "webm" : "mp4"}`, tracks, label: "", isDefault: true, offset: -startTime, url };
  return { periods: [{ start: 0, end: Infinity, streams: [only] }], duration };
}
