// What a part of the app is given: one participant's records, their queue, and the clock.
import { _, element } from "../core/client.js";
import { post, Sync } from "./sync.js";

/** A clock that is out by less than this is left alone. */
const TOLERANCE_MS = 5 * 60_000;

const asLocal = (values) => Object.fromEntries(Object.entries(values).map(([key, value]) => [`local/${key}`, value]));

function firstOfEachGroup(items) {
  const seen = new Set();
  return items.filter(({ entry }) => !entry?.group || (!seen.has(entry.group) && seen.add(entry.group)));
}

export class Session {
  constructor(store, onChange) {
    Object.assign(this, { store, onChange, sync: new Sync(store, onChange), parts: new Map() });
  }

  get profile() {
    return this.record("profile");
  }

  record(key) {
    return this.store.records.get(key);
  }

  records(prefix) {
    return [...this.store.records].filter(([key]) => key.startsWith(prefix)).map(([, value]) => value);
  }

  /** The entries of these kinds that have not been sent, oldest first, each with its `local` notes. */
  pending(...kinds) {
    return this.store.queue.filter(({ entry }) => kinds.includes(entry.kind)).map(({ entry, local }) => ({ ...entry, local }));
  }

  /** Keep something on this device alone. Read it back as `local/KEY`. */
  keep(key, value) {
    return this.keepAll({ [key]: value });
  }

  keepAll(values) {
    return this.store.write({ records: asLocal(values) });
  }

  /** The clock on the wall. It is never before the last exchange, whatever the device says. */
  now() {
    const { offset = 0, at } = this.sync.state;
    const guess = Date.now() + (Math.abs(offset) > TOLERANCE_MS ? offset : 0);
    const instant = new Date(Math.max(guess, Date.parse(at) - TOLERANCE_MS || 0));
    return new Date(instant - instant.getTimezoneOffset() * 60_000).toISOString().slice(0, 19).replace("T", " ");
  }

  today() {
    return this.now().slice(0, 10);
  }

  /**
   * Resolves once the entry is safely on the device. `local` needs a `title`. `keeps` are the
   * device's own records, which change in the same transaction; `replaces` is a held entry's id.
   * Entries of one `group` count as one. A quiet one waits for the next exchange, so that nothing
   * competes with a timed task.
   */
  async send(kind, body, { release = this.profile.release, language = this.profile.preferences.language, local, keeps = {}, replaces, group, isQuiet }) {
    const entry = {
      id: crypto.randomUUID(),
      kind,
      release,
      made_at: new Date().toISOString(),
      local_time: this.now(),
      language,
      body,
      ...(replaces && { replaces }),
      ...(group && { group }),
    };
    await this.sync.write({ queued: { entry, local }, records: asLocal(keeps) });
    if (isQuiet) return;
    this.onChange();
    this.sync.run();
  }

  /** What has not been sent, with one entry standing for each group. */
  unsent() {
    return firstOfEachGroup(this.store.queue);
  }

  /** Entries in quarantine that have not been corrected here. */
  held() {
    return firstOfEachGroup(this.records("held/")).filter(({ id }) => !this.store.queue.some(({ entry }) => entry.replaces === id));
  }

  /** Why nothing can be filled in yet, if so. */
  obstacle() {
    if (this.profile.is_over) return _("Your part in this study has ended. Thank you.");
    return [...this.parts.values()].map((part) => part.obstacle?.(this)).find(Boolean);
  }

  /** Open a screen, with a word about what has just been done. */
  go(address, news = "") {
    Object.assign(this, { news, heldAtNews: this.held().length });
    if (location.hash === address) dispatchEvent(new HashChangeEvent("hashchange"));
    else location.replace(address);
  }

  /** Take the study off this device. Gives whether that could be done. */
  async leave() {
    if (this.store.queue.length || !(await post("leave", this.sync.state.credential, {})).status) return false;
    return this.store.erase();
  }

  /** Gives whether it came. */
  async download(part, key, name) {
    const headers = { Authorization: `Bearer ${this.sync.state.credential}` };
    const reply = await fetch(`/portal/api/files/${part}/${key}`, { headers }).catch(() => null);
    const content = reply?.ok && (await reply.blob().catch(() => null));
    if (content) element("a", { href: URL.createObjectURL(content), download: name }).click();
    return Boolean(content);
  }
}
