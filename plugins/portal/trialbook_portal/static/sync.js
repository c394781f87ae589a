// Sends the queue and takes in changes. It tries for ever, and an entry leaves the queue only in
// the transaction that stores the server's answer to it.
const MOST_ENTRIES = 100;
const MOST_CHARACTERS = 500_000;
const IDLE_MS = 15 * 60_000;
const LONGEST_WAIT_MS = 5 * 60_000;

/** Gives {status, data}. The status is 0 if no whole answer came. */
export async function post(path, secret, body) {
  const text = JSON.stringify(body);
  try {
    const reply = await fetch(`/portal/api/${path}`, {
      method: "POST",
      credentials: "omit",
      headers: { Authorization: `Bearer ${secret}`, "Content-Type": "application/json" },
      body: text,
      // Long enough for a large entry on a link of 5 kB a second.
      signal: AbortSignal.timeout(60_000 + text.length / 5),
    });
    return { status: reply.status, data: await reply.json() };
  } catch {
    return { status: 0, data: {} };
  }
}

export class Sync {
  constructor(store, onChange) {
    Object.assign(this, { store, onChange, failures: 0, most: MOST_ENTRIES, tooLarge: new Set() });
    this.tabs = new BroadcastChannel(`trialbook-${store.id}`);
    this.tabs.onmessage = () => store.load().then(onChange);
    addEventListener("online", () => this.run());
    document.addEventListener("visibilitychange", () => document.hidden || this.run());
  }

  /** The credential, and what the device has of the server's. */
  get state() {
    return this.store.records.get("local/sync") ?? {};
  }

  async write(changes) {
    await this.store.write(changes);
    this.tabs.postMessage("changed");
  }

  /** Resolves once the queue is empty or an attempt has failed. */
  run() {
    this.isWanted = true;
    return (this.running ??= this.drain().finally(() => (this.running = null)));
  }

  async drain() {
    clearTimeout(this.timer);
    while (this.isWanted) {
      this.isWanted = false;
      const isDone = await navigator.locks.request(`sync-${this.store.id}`, () => this.exchange()).catch(() => false);
      this.failures = isDone ? 0 : this.failures + 1;
      this.onChange();
    }
    const wait = Math.min(1000 * 2 ** (this.failures - 1), LONGEST_WAIT_MS);
    // Spread out, so that devices do not all come back at once after an outage.
    this.timer = setTimeout(() => this.run(), (this.failures ? wait : IDLE_MS) * (0.75 + Math.random() / 2));
  }

  batch() {
    const most = Math.min(this.most, this.store.records.get("profile")?.most_entries ?? Infinity);
    const [batch, waiting] = [[], this.store.queue.filter((item) => !this.tooLarge.has(item.order))];
    let size = 0;
    for (const item of waiting.slice(0, most)) {
      size += JSON.stringify(item.entry).length;
      if (batch.length && size > MOST_CHARACTERS) break;
      batch.push(item);
    }
    return batch;
  }

  async exchange() {
    const { state, store } = this;
    if (!state.credential) return true;
    const [batch, zone] = [this.batch(), Intl.DateTimeFormat().resolvedOptions().timeZone];
    const { status, data } = await post("sync", state.credential, {
      sent_at: new Date().toISOString(),
      entries: batch.map((item) => item.entry),
      versions: state.versions ?? {},
      cursors: state.cursors ?? {},
      time_zone: zone === state.zone ? "" : zone,
    });
    if (this.state.credential !== state.credential) return (this.isWanted = true);
    if (status === 401 && data.error?.code === "unauthenticated") {
      // It may be in a stranger's hands. What is unsent stays, unseen, until a new link is opened.
      const seen = [...store.records.keys()].filter((key) => !key.startsWith("local/"));
      await this.write({ records: { ...Object.fromEntries(seen.map((key) => [key, null])), "local/sync": {} } });
      return true;
    }
    if (status !== 200 || !Array.isArray(data.states)) {
      // A smaller batch may get through where this one did not.
      this.most = Math.max(1, Math.ceil(Math.min(this.most, batch.length) / 2));
      if (status === 413 && batch.length === 1) this.tooLarge.add(batch[0].order);
      return false;
    }
    const synced = { ...state, versions: data.versions, cursors: data.cursors, zone, at: data.now, offset: Date.parse(data.now) - Date.now() };
    await this.write({ records: { ...data.records, "local/sync": synced }, sent: batch.slice(0, data.states.length) });
    this.most = Math.min(this.most * 2, MOST_ENTRIES);
    if (data.states.length < batch.length) return false;
    this.isWanted ||= this.batch().length > 0;
    return true;
  }
}
