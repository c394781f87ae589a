// The service worker. The server puts RELEASE, with a version and a list of files, before this.
const CACHE = `trialbook-${RELEASE.version}`;

// All of a release's files arrive or none, and it takes over only once the app is next opened.
addEventListener("install", (event) => {
  const requests = RELEASE.files.map((address) => new Request(address, { cache: "no-cache" }));
  event.waitUntil(caches.open(CACHE).then((cache) => cache.addAll(requests)));
});

addEventListener("activate", (event) => {
  const clean = async () => {
    for (const name of await caches.keys()) if (name.startsWith("trialbook-") && name !== CACHE) await caches.delete(name);
    await clients.claim();
  };
  event.waitUntil(clean());
});

// The app asks for this when it cannot go on with the files that it has.
addEventListener("message", () => skipWaiting());

addEventListener("fetch", (event) => {
  const { pathname } = new URL(event.request.url);
  if (event.request.method !== "GET" || pathname.startsWith("/portal/api/")) return;
  const answer = async () => {
    const cache = await caches.open(CACHE);
    // A regional language has the catalogue of its main one.
    const name = pathname.replace(/^(\/messages\/[a-z]+)_\w+/, "$1");
    return (await cache.match(pathname)) ?? (await cache.match(name)) ?? fetch(event.request);
  };
  event.respondWith(answer());
});

addEventListener("push", (event) => {
  const { title, body, url } = event.data.json();
  event.waitUntil(registration.showNotification(title, { body, tag: "reminder", icon: "/static/portal/icon.png", data: { url } }));
});

addEventListener("notificationclick", (event) => {
  event.notification.close();
  event.waitUntil(clients.openWindow(event.notification.data.url));
});
