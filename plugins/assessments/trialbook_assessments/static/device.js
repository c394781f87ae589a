// What a battery is being taken on, and whether all of it is there.
import { _ } from "../core/client.js";
import { hex } from "../portal/store.js";
import { sha256 } from "./progress.js";
import { refreshRate } from "./timing.js";

// Each browser also names those that come after it.
const BROWSERS = { Edg: "edge", OPR: "other", SamsungBrowser: "other", Firefox: "firefox", FxiOS: "firefox", Chrom: "chrome", CriOS: "chrome", Safari: "safari" };
const SYSTEMS = ["iPhone", "iPad", "Android", "Windows", "CrOS", "Mac", "Linux"];
const WORKER_WAIT_MS = 60_000;
const isNamed = (mark) => navigator.userAgent.includes(mark);

function kind() {
  const isHandheld = matchMedia("(pointer: coarse)").matches;
  return {
    platform: !isHandheld ? "desktop" : Math.min(screen.width, screen.height) < 600 ? "phone" : "tablet",
    browser: BROWSERS[Object.keys(BROWSERS).find(isNamed)] ?? "other",
    system: SYSTEMS.find(isNamed) ?? "",
    width: innerWidth,
    height: innerHeight,
  };
}

export const describeDevice = async () => ({
  refresh_hz: await refreshRate(),
  ...kind(),
  pixel_ratio: devicePixelRatio,
  is_full_screen: Boolean(document.fullscreenElement),
});

export function obstacleInDevice({ platforms, browsers, least_width: width }) {
  const [own, names] = [kind(), { phone: _("a phone"), tablet: _("a tablet"), desktop: _("a computer") }];
  const either = (words) => new Intl.ListFormat(document.documentElement.lang, { type: "disjunction" }).format(words);
  if (platforms.length && !platforms.includes(own.platform)) return _("Please open this on {devices}.", { devices: either(platforms.map((each) => names[each])) });
  if (browsers.length && !browsers.includes(own.browser)) return _("Please open this in {browsers}.", { browsers: either(browsers.map((each) => each[0].toUpperCase() + each.slice(1))) });
  return own.width < width ? _("This needs a wider window. Turn the device on its side, or use a larger one.") : "";
}

/** Gives "", or which of "absent" and "different" some part of the battery is. */
export async function checkDownload({ text, hash }) {
  if (hex(await sha256(text)) !== hash) return "different";
  // Once the worker is ready, it has every file.
  await Promise.race([navigator.serviceWorker?.ready, new Promise((resolve) => setTimeout(resolve, WORKER_WAIT_MS))]);
  const check = async ([url, expected]) => {
    const content = await fetch(url).then((reply) => reply.ok && reply.arrayBuffer()).catch(() => null);
    return !content ? "absent" : hex(await sha256(content)) === expected ? "" : "different";
  };
  return (await Promise.all(Object.entries(JSON.parse(text).files).map(check))).find(Boolean) ?? "";
}

export async function updateApp() {
  const registration = await navigator.serviceWorker?.getRegistration();
  await registration?.update().catch(() => {});
  const worker = registration?.installing ?? registration?.waiting;
  if (!worker) return location.reload();
  const advance = () => (worker.state === "installed" ? worker.postMessage("take over") : ["activated", "redundant"].includes(worker.state) && location.reload());
  worker.addEventListener("statechange", advance);
  return advance();
}
