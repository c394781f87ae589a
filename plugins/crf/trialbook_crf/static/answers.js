// The twin of entries/records.py. Maps, because a field may be called "constructor".

export const isEmpty = (raw) =>
  raw === null ||
  raw === undefined ||
  (typeof raw === "string" ? !raw.trim() : typeof raw === "object" && !Object.keys(raw).length);

const canonical = (value) =>
  JSON.stringify(value, (key, inner) =>
    inner?.constructor === Object ? Object.fromEntries(Object.entries(inner).sort()) : inner,
  );
export const same = (left, right) => canonical(left) === canonical(right);

export function pathOf(node, rows) {
  return (
    node.within.map((section, index) => `${section.name}.${rows[index]}.`).join("") + node.name
  );
}

export class Answers {
  constructor(values = [], missing = [], unparsed = []) {
    this.values = new Map(values);
    this.missing = new Map(missing);
    this.unparsed = new Map(unparsed);
  }

  static of(entry) {
    return new Answers(...[entry.answers, entry.missing, entry.unparsed].map(Object.entries));
  }

  copy() {
    return new Answers(this.values, this.missing, this.unparsed);
  }

  at(path) {
    return [this.values, this.missing, this.unparsed].map((map) => map.get(path) ?? null);
  }

  put(path, [value = null, code = null, text = null]) {
    for (const [map, item] of [
      [this.values, value],
      [this.missing, code],
      [this.unparsed, text],
    ]) {
      if (isEmpty(item)) map.delete(path);
      else map.set(path, item);
    }
  }

  has(path) {
    return this.values.has(path) || this.missing.has(path) || this.unparsed.has(path);
  }

  get paths() {
    return [...this.values.keys(), ...this.missing.keys(), ...this.unparsed.keys()];
  }

  differences(other) {
    return [...new Set([...this.paths, ...other.paths])].filter(
      (path) => !same(this.at(path), other.at(path)),
    );
  }

  /** The rows in which a node occurs, below those given. */
  places(node, rows = []) {
    if (rows.length >= node.within.length) return [rows.slice(0, node.within.length)];
    const ids = this.values.get(pathOf(node.within[rows.length], rows)) ?? [];
    return ids.flatMap((id) => this.places(node, [...rows, id]));
  }
}
