// What the device keeps for one participant. Every value is encrypted before it is written.
import Dexie from "../theme/vendor/dexie.js";

const db = new Dexie("trialbook", { chromeTransactionDurability: "strict" });
db.version(1).stores({ profiles: "id", records: "[profile+slot], profile", queue: "++order, profile" });

const bytes = (text) => new TextEncoder().encode(text);
export const hex = (buffer) => Array.from(new Uint8Array(buffer), (byte) => byte.toString(16).padStart(2, "0")).join("");

export class Store {
  static async all() {
    return (await db.profiles.toArray()).map((row) => new Store(row));
  }

  /** Its keys cannot be read out, even by our own scripts. */
  static async open(id) {
    const key = await crypto.subtle.generateKey({ name: "AES-GCM", length: 256 }, false, ["encrypt", "decrypt"]);
    const naming = await crypto.subtle.generateKey({ name: "HMAC", hash: "SHA-256" }, false, ["sign"]);
    navigator.storage?.persist?.();
    return db.transaction("rw", db.profiles, async () => {
      if (!(await db.profiles.get(id))) await db.profiles.add({ id, key, naming });
      return new Store(await db.profiles.get(id));
    });
  }

  constructor({ id, key, naming }) {
    Object.assign(this, { id, key, naming });
    /** By key. Those that start with `local/` are the device's own, and the rest the server's. */
    this.records = new Map();
    /** What has not been sent, oldest first: {order, entry, local}. */
    this.queue = [];
  }

  async seal(value) {
    const iv = crypto.getRandomValues(new Uint8Array(12));
    return { iv, data: await crypto.subtle.encrypt({ name: "AES-GCM", iv }, this.key, bytes(JSON.stringify(value))) };
  }

  async unseal({ iv, data }) {
    return JSON.parse(new TextDecoder().decode(await crypto.subtle.decrypt({ name: "AES-GCM", iv }, this.key, data)));
  }

  /** Reads and writes run in turn, so that what is in memory follows what is stored. */
  inTurn(step) {
    const result = (this.last ?? Promise.resolve()).then(step);
    this.last = result.catch(() => {});
    return result;
  }

  load() {
    return this.inTurn(async () => {
      const own = (table) => table.where("profile").equals(this.id).toArray();
      const [records, queue] = await db.transaction("r", db.records, db.queue, () => Promise.all([own(db.records), own(db.queue)]));
      const pairs = await Promise.all(records.map((row) => this.unseal(row)));
      this.queue = await Promise.all(queue.map(async (row) => ({ ...(await this.unseal(row)), order: row.order })));
      this.records = new Map(pairs);
      return this;
    });
  }

  /** One transaction. A record that is null is removed. `sent` leave the queue; `queued` joins it. */
  write({ records = {}, sent = [], queued }) {
    return this.inTurn(async () => {
      const profile = this.id;
      // Even a key can tell of someone's health, so it is stored under a keyed hash.
      const rows = await Promise.all(
        Object.entries(records).map(async ([key, value]) => ({
          profile,
          slot: hex(await crypto.subtle.sign("HMAC", this.naming, bytes(key))),
          ...(value === null ? {} : await this.seal([key, value])),
        })),
      );
      const sealed = queued && (await this.seal(queued));
      const order = await db.transaction("rw", db.records, db.queue, async () => {
        await db.records.bulkPut(rows.filter((row) => row.data));
        await db.records.bulkDelete(rows.filter((row) => !row.data).map((row) => [profile, row.slot]));
        await db.queue.bulkDelete(sent.map((item) => item.order));
        return queued && db.queue.add({ profile, ...sealed });
      });
      for (const [key, value] of Object.entries(records)) this.records[value === null ? "delete" : "set"](key, value);
      this.queue = this.queue.filter((item) => !sent.some((each) => each.order === item.order));
      if (queued) this.queue.push({ ...queued, order });
    });
  }

  /** Refused, giving false, while anything is unsent. */
  erase() {
    return db.transaction("rw", db.profiles, db.records, db.queue, async () => {
      if (await db.queue.where("profile").equals(this.id).count()) return false;
      await db.records.where("profile").equals(this.id).delete();
      await db.profiles.delete(this.id);
      return true;
    });
  }
}
