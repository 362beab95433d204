// What this browser can play, and why not.

/** @typedef {import("./presentation.js").Stream} Stream */

/** @param {Stream} stream @param {import("./presentation.js").Track} track */
export const isFirstOfKind = (stream, track) => stream.tracks.find((own) => own.kind === track.kind) === track;

/** Chromium wants the codec of each track of an MP4, and of WebM only those that it plays. @param {Stream} stream */
export function typeOf(stream) {
  const tracks = stream.tracks.filter((track) => !stream.mime.endsWith("webm") || isFirstOfKind(stream, track));

  return `${stream.mime}; codecs="${tracks.map((track) => track.codecs)}"`;
}

/** Why `stream` cannot be played; nothing if it can. @param {Stream} stream */
export function obstacle(stream) {
  if (stream.kind === "text") return stream.mime === "text/vtt" && stream.url ? undefined : "This page shows subtitles only from one WebVTT file.";

  for (const { kind, codecs, scheme } of stream.tracks) {
    if (scheme === "cens" || scheme === "cbc1") return `Browsers do not decrypt ${scheme}. Encrypt with cenc or cbcs.`;

    const container = stream.mime.split("/")[1];
    if (!MediaSource.isTypeSupported(`${kind}/${container}; codecs="${codecs}"`)) {
      return `This browser cannot play ${codecs} ${kind} in ${container === "webm" ? "WebM" : "MP4"}. The media may be right all the same: try another browser, or cenc-pack verify.${stream.tracks.length > 1 ? " In a package, the other tracks play without it." : ""}`;
    }
  }
}

/** @param {MediaError} error @param {boolean} isEncrypted */
export function explain(error, isEncrypted) {
  const said = error.message ? ` It says: ${error.message}` : "";

  if (error.code === MediaError.MEDIA_ERR_DECODE && !/DEMUXER|APPEND/.test(error.message)) {
    const cause = isEncrypted ? " A wrong key does that; cenc-pack verify with the key file tells." : "";
    return `The browser cannot decode the media.${cause}${said}`;
  }
  return `The browser does not take the media as it is laid out. Encrypting the clear file with --fragment, or packaging it, may help.${said}`;
}
