// What this browser can play, and why not.

/** @typedef {import("./presentation.js").Stream} Stream */

export const typeOf = (/** @type {Stream} */ stream) => `${stream.mime}; codecs="${stream.tracks.map((track) => track.codecs)}"`;

/** Why `stream` cannot be played; nothing if it can. @param {Stream} stream */
export function obstacle(stream) {
  if (stream.kind === "text") return stream.mime === "text/vtt" && stream.url ? undefined : "This page shows subtitles only from one WebVTT file.";

  for (const { kind, codecs, scheme } of stream.tracks) {
    if (scheme === "cens" || scheme === "cbc1") return `Browsers do not decrypt ${scheme}. Encrypt with cenc or cbcs.`;

    const container = stream.mime.split("/")[1];
    if (!MediaSource.isTypeSupported(`${kind}/${container}; codecs="${codecs}"`)) {
      return `This browser cannot play ${codecs} ${kind} in ${container === "webm" ? "WebM" : "MP4"}. The media may be right all the same: try another browser, or cenc-pack verify.`;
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
