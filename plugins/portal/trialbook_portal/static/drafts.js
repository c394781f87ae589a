// What has been typed into a form and not yet sent. It outlives a reload, and an amendment.
import { same } from "../crf/answers.js";

function withFiles(draft, files = {}) {
  const whole = ([path, value]) => [path, String(value?.id).startsWith("held-") ? files[value.id] && { name: value.name, content: files[value.id] } : value];
  return { ...draft, answers: Object.fromEntries(Object.entries(draft.answers).map(whole)) };
}

/** A draft stays on a device that is revoked, so it must not hold what other forms say. */
function withoutOtherForms({ references, ...shown }) {
  return { ...shown, references: Object.fromEntries(Object.entries(references).map(([key, each]) => [key, each.field ? each : { value: null }])) };
}

/** All that gives an answer its meaning. Logic and checks are left out, since they run again. */
function question({ form, layout }, path) {
  const node = form.nodeAt(path);
  if (!node) return null;
  const { type, unit, settings, missing_codes: codes, typed_by_user: isTyped } = node;
  const asked = type ? [node.text, type, unit, settings, codes, isTyped, layout.options[settings?.options]] : Boolean(node.repeat);
  return [node.within.map(({ name }) => name), asked];
}

export class Draft {
  /** `shown` is the {release, layout, references} that the form has now. */
  constructor(session, name, shown) {
    Object.assign(this, { session, shown, keys: ["draft", "draft-files", "draft-form"].map((prefix) => `${prefix}/${name}`) });
  }

  /** The changes to the device's records that end it. */
  get forgotten() {
    return Object.fromEntries(this.keys.map((key) => [key, null]));
  }

  /**
   * Gives null, or the `given` to go on from. After an amendment that has the answers whose
   * questions are still the same, and `dropped` has the others in words. `load(shown, given)`
   * gives a Sheet.
   */
  async resume(load) {
    const [typed, files, then] = this.keys.map((key) => this.session.record(`local/${key}`));
    if (!typed) return null;
    const given = withFiles(typed, files);
    if (!then || then.release === this.shown.release) return { given, dropped: [] };
    const [before, after] = await Promise.all([load(then, given), load(this.shown)]);
    const isKept = (path) => same(question(before, path), question(after, path));
    const kept = (answers) => Object.fromEntries(Object.entries(answers).filter(([path]) => isKept(path)));
    const dropped = before.form.given.paths
      .filter((path) => !isKept(path) && before.form.nodeAt(path).type)
      .map((path) => [before.form.labelOf(path), before.describe(path, before.form.given.at(path))]);
    return { given: { answers: kept(given.answers), missing: kept(given.missing), touched: given.touched.filter(isKept) }, dropped };
  }

  /** The files and the form are too large to write again at each key. */
  async keep(sheet) {
    const [key, filesKey, formKey] = this.keys;
    const changes = { [key]: sheet.draft() };
    if (this.keptFiles === undefined) changes[formKey] = withoutOtherForms(this.shown);
    if (this.keptFiles !== sheet.files.size) changes[filesKey] = Object.fromEntries(sheet.files);
    this.keptFiles = sheet.files.size;
    await this.session.keepAll(changes).catch(() => (this.keptFiles = undefined));
  }
}
