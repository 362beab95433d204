// Plays media in headless Chromium with Clear Key, all on loopback. Jobs come as JSON on standard input:
//   { player: "mse", path: FILE, type: MIME, keys: { KID: KEY } }
//   { player: "src", path: FILE, keys }
//   { player: "shaka" | "dashjs", path: FOLDER, manifest: NAME, keys }
// For each it prints { end, frames, time, heights, audioStart, cues, types, fetched }, where end is "ended" or says what
// went wrong, and fetched lists the files asked for. With subtitles: true, a player shows its first text track.
// Each player asks the licence server for its keys, and licences lists the KIDs of each request. With laurl: true, the
// server's address must come from the manifest. dash.js can use a Clear Key server only so, and is else given the keys.
// With codec:  "avc1" or the like, Shaka Player prefers that video.
"use strict";
const { execSync } = require("node:child_process");
const fs = require("node:fs");
const http = require("node:http");
const path = require("node:path");
const { json } = require("node:stream/consumers");
const { chromium } = require("playwright-core");

const jobs = JSON.parse(fs.readFileSync(0, "utf8"));
const script = (/** @type {string} */ file) => path.join(process.env.NODE_PATH, file);
const LIBRARIES = { shaka: script("shaka-player/dist/shaka-player.compiled.js"), dashjs: script("dashjs/dist/modern/umd/dash.all.min.js") };

/** A Clear Key licence server that answers only for the KIDs asked. */
async function grantLicence(job, /** @type {http.IncomingMessage} */ request, /** @type {http.ServerResponse} */ response) {
  const { kids } = await json(request);
  const asked = kids.map((/** @type {string} */ kid) => Buffer.from(kid, "base64url").toString("hex"));
  (job.licences ??= []).push(asked);

  const base64url = (/** @type {string} */ hex) => Buffer.from(hex, "hex").toString("base64url");
  const keys = asked.filter((kid) => job.keys[kid]).map((kid) => ({ kty: "oct", kid: base64url(kid), k: base64url(job.keys[kid]) }));
  response.setHeader("content-type", "application/json").end(JSON.stringify({ keys }));
}

/** Serves /N/media, /N/FILE for a folder, /N/licence, and /N/key/KID as a key server would. @type {http.RequestListener} */
function serve(request, response) {
  const [, number, ...rest] = new URL(request.url, "http://127.0.0.1").pathname.split("/");
  const job = jobs[number];
  if (!job || !rest[0]) return response.setHeader("content-type", "text/html").end("<video muted></video>");
  if (request.method === "POST") return grantLicence(job, request, response);
  if (rest.at(-2) === "key") return response.end(Buffer.from(job.keys[rest.at(-1).replaceAll("-", "")], "hex"));
  (job.fetched ??= []).push(rest.join("/"));
  fs.readFile(job.manifest ? path.join(job.path, ...rest) : job.path, (error, bytes) => {
    if (error) return response.writeHead(404).end();

    const range = /^bytes=(\d+)-(\d*)$/.exec(request.headers.range ?? "");
    if (!range) return response.end(bytes);

    const first = Number(range[1]);
    const last = range[2] ? Number(range[2]) : bytes.length - 1;
    response.writeHead(206, { "content-range": `bytes ${first}-${last}/${bytes.length}` }).end(bytes.subarray(first, last + 1));
  });
}

async function main() {
  const server = http.createServer(serve).listen(0, "127.0.0.1");
  const browser = await chromium.launch({
    executablePath: execSync("command -v chromium").toString().trim(),
    args: ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--disable-gpu", "--disable-sync"],
  });
  const page = await browser.newPage();
  const results = [];
  for (const [number, job] of jobs.entries()) {
    await page.goto(`http://127.0.0.1:${server.address().port}/${number}/`);
    for (const file of [LIBRARIES[job.player], path.join(__dirname, "players.js")].filter(Boolean)) await page.addScriptTag({ path: file });
    const result = await page.evaluate((job) => window.playJob(job), { ...job, keys: job.player === "dashjs" && !job.laurl ? job.keys : undefined });
    results.push({ ...result, fetched: job.fetched, licences: job.licences });
  }
  console.log(JSON.stringify(results));
  await browser.close();
  server.close();
}

main();
