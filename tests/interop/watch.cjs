// Opens a page in headless Chromium, and runs what comes on standard input in it: a line of JSON for each step, which
// gets a line of JSON back. A step is one of
//   { goto: URL }
//   { player: "shaka" | "dashjs" | "hlsjs", url: MANIFEST, keys: { KID: KEY }, first: EXPRESSION }
//     plays on a page of another origin, in which `first` has run
//   { until: EXPRESSION }   waits until it is true, and gives its value, or null if it never is
//   { select: ID, value }
//   { screenshot: PATH, width, dark }
"use strict";
const { execSync } = require("node:child_process");
const http = require("node:http");
const path = require("node:path");
const readline = require("node:readline");
const { chromium } = require("playwright-core");

const LIBRARIES = { shaka: "shaka-player/dist/shaka-player.compiled.js", dashjs: "dashjs/dist/modern/umd/dash.all.min.js", hlsjs: "hls.js/dist/hls.min.js" };

/** Runs in the page. Its errors are gathered in `window.errors`. @param {{ player: string, url: string, keys: Record<string, string> }} step */
async function startPlayer({ player: name, url, keys }) {
  /* global shaka, dashjs, Hls */
  const video = document.querySelector("video");
  const base64url = (/** @type {string} */ hex) => Uint8Array.fromHex(hex).toBase64({ alphabet: "base64url", omitPadding: true });
  const pairs = Object.entries(keys).map((pair) => pair.map(base64url));
  window.errors = [];

  if (name === "shaka") {
    const player = new shaka.Player();
    await player.attach(video);
    player.configure({ drm: { clearKeys: keys } });
    player.addEventListener("error", ({ detail }) => detail.severity > 1 && window.errors.push(detail.code));
    await player.load(url).catch((error) => window.errors.push(error.code));
  } else if (name === "dashjs") {
    const player = dashjs.MediaPlayer().create();
    player.on("error", ({ error }) => window.errors.push(error.message));
    player.on("playbackEnded", () => (window.hasEnded = true));
    player.setProtectionData({ "org.w3.clearkey": { clearkeys: Object.fromEntries(pairs) } });
    player.initialize(video, url, true);
  } else {
    // hls.js has no Clear Key of its own, so the page sets the keys and hides their tags.
    const json = (/** @type {object} */ value) => new TextEncoder().encode(JSON.stringify(value));
    const access = await navigator.requestMediaKeySystemAccess("org.w3.clearkey", [{ videoCapabilities: [{ contentType: 'video/mp4; codecs="vp09.00.10.08"' }] }]);
    await video.setMediaKeys(await access.createMediaKeys());
    const session = video.mediaKeys.createSession();
    session.onmessage = () => session.update(json({ keys: pairs.map(([kid, k]) => ({ kty: "oct", kid, k })) }));
    await session.generateRequest("keyids", json({ kids: pairs.map(([kid]) => kid) }));

    class pLoader extends Hls.DefaultConfig.loader {
      load(context, config, callbacks) {
        const withoutKeys = (response) => ({ ...response, data: response.data.replace(/^#EXT-X-\S*KEY:.*$/gm, "") });
        super.load(context, config, { ...callbacks, onSuccess: (response, ...rest) => callbacks.onSuccess(withoutKeys(response), ...rest) });
      }
    }
    const player = new Hls({ pLoader });
    player.on(Hls.Events.ERROR, (_, error) => error.fatal && window.errors.push(error.error.message));
    player.loadSource(url);
    player.attachMedia(video);
  }
}

/** @param {import("playwright-core").Page} page @param {any} step @param {string} blankUrl */
async function take(page, step, blankUrl) {
  if (step.goto) await page.goto(step.goto);
  if (step.select) await page.selectOption(`#${step.select}`, step.value);
  if (step.player) {
    await page.goto(blankUrl);
    await page.addScriptTag({ path: path.join(process.env.NODE_PATH, LIBRARIES[step.player]) });
    await page.evaluate(step.first ?? "null");
    await page.evaluate(startPlayer, step);
  }
  if (step.screenshot) {
    await page.setViewportSize({ width: step.width, height: 720 });
    await page.emulateMedia({ colorScheme: step.dark ? "dark" : "light" });
    await page.screenshot({ path: step.screenshot, fullPage: true });
  }

  for (const end = Date.now() + 45_000; step.until && Date.now() < end; await page.waitForTimeout(50)) {
    const value = await page.evaluate(`((video, text) => ${step.until})(document.querySelector("video"), (id) => document.getElementById(id).innerText)`);
    if (value) return value;
  }
  return null;
}

async function main() {
  const blank = http.createServer((_, response) => response.setHeader("content-type", "text/html").end("<video muted autoplay></video>")).listen(0, "127.0.0.1");
  const browser = await chromium.launch({
    executablePath: execSync("command -v chromium").toString().trim(),
    args: ["--disable-background-networking", "--disable-component-update", "--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
  });
  const page = await browser.newPage();
  page.on("pageerror", (error) => console.error(error));

  for await (const line of readline.createInterface({ input: process.stdin })) {
    console.log(JSON.stringify(await take(page, JSON.parse(line), `http://127.0.0.1:${blank.address().port}/`)));
  }
  await browser.close();
  blank.close();
}

main();
