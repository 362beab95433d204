// Gets keys from the licence endpoint, through Clear Key.

import { hex } from "./bytes.js";

const base64url = (/** @type {string} */ kid) =>
  btoa(String.fromCharCode(...kid.match(/../g).map((pair) => parseInt(pair, 16)))).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");

export class Keys {
  #asked = new Set();

  /**
   * @param {HTMLVideoElement} video
   * @param {import("./presentation.js").Stream[]} streams Those that can be played.
   * @param {(kid: string, refusal?: string) => void} onAnswer
   */
  static async attach(video, streams, onAnswer) {
    const capabilities = (/** @type {string} */ kind) =>
      streams.flatMap(({ mime, tracks }) =>
        tracks.filter((track) => track.kind === kind).map((track) => ({ contentType: `${kind}/${mime.split("/")[1]}; codecs="${track.codecs}"` })),
      );

    const configuration = { initDataTypes: ["keyids"], videoCapabilities: capabilities("video"), audioCapabilities: capabilities("audio") };
    try {
      const access = await navigator.requestMediaKeySystemAccess("org.w3.clearkey", [configuration]);
      await video.setMediaKeys(await access.createMediaKeys());
    } catch {
      throw new Error("This browser has no Clear Key decryption for these codecs. Chrome, Edge and Firefox have it; Safari does not.");
    }

    const keys = Object.assign(new Keys(), { mediaKeys: video.mediaKeys, onAnswer });
    video.addEventListener("encrypted", ({ initDataType, initData }) => {
      if (initDataType === "webm") keys.need(hex(new Uint8Array(initData)));
    });
    return keys;
  }

  /** Asks for a key, once. @param {string} kid In hex. */
  need(kid) {
    if (this.#asked.has(kid)) return;
    this.#asked.add(kid);

    this.#ask(kid).then(
      () => this.onAnswer(kid),
      (error) => this.onAnswer(kid, error.message),
    );
  }

  /** @param {string} kid */
  async #ask(kid) {
    const session = this.mediaKeys.createSession();
    const request = new Promise((resolve) => session.addEventListener("message", ({ message }) => resolve(message)));
    await session.generateRequest("keyids", new TextEncoder().encode(JSON.stringify({ kids: [base64url(kid)] })));

    const response = await fetch("license", { method: "POST", body: await request });
    if (!response.ok) throw new Error(await response.text());
    await session.update(await response.arrayBuffer());
  }
}
