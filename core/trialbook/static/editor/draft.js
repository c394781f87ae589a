// An item that is being edited: its body, the server's review of it, and saving it.
import { _, element, request } from "../client.js";

const REVIEW_DELAY_MS = 300;

export class Draft {
  /** `state` comes from `editor_state`. Editors change `body` in place, then call `changed`. */
  constructor(state) {
    Object.assign(this, { state, body: state.body, problems: [], language: "" });
    this.ownReferences = state.own_references;
    this.onReview = () => {};
    this.onChange = () => {};
    this.saved = JSON.stringify(this.body);
    this.status = element("span", { class: "tb-muted ms-auto", role: "status" });
    this.outcome = element("div", { role: "alert", class: "w-100" });
    addEventListener("beforeunload", (event) => {
      if (this.isDirty) event.preventDefault();
    });
  }

  get isDirty() {
    return JSON.stringify(this.body) !== this.saved;
  }

  get references() {
    return [...this.ownReferences, ...this.state.references];
  }

  changed() {
    this.onChange();
    this.status.textContent = this.isDirty ? _("Unsaved changes") : "";
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.review(), REVIEW_DELAY_MS);
  }

  /** One at a time, since a large design takes a while to check. */
  async review() {
    this.isOutdated = true;
    if (this.isReviewing) return;
    this.isReviewing = true;
    let reply;
    while (this.isOutdated) {
      this.isOutdated = false;
      reply = await request(this.state.review_url, { ...this.message(), language: this.language });
    }
    this.isReviewing = false;
    if (!reply.ok) return this.refused(reply.error);
    this.problems = reply.data.problems;
    if (reply.data.can_be_saved) this.ownReferences = reply.data.references;
    return this.onReview(reply.data.preview);
  }

  message() {
    return { name: this.state.name, base: this.state.base, body: this.body };
  }

  async save({ leaving }) {
    if (this.isSaving) return false;
    const sent = JSON.stringify(this.body);
    this.isSaving = true;
    this.outcome.replaceChildren();
    const reply = await request(this.state.save_url + (leaving ? "?leaving" : ""), this.message());
    this.isSaving = reply.ok && leaving;
    if (!reply.ok) {
      this.refused(reply.error, leaving);
      return false;
    }
    Object.assign(this.state, reply.data);
    this.saved = sent;
    this.status.textContent = this.isDirty ? _("Unsaved changes") : _("Saved in the draft");
    if (leaving) location.assign(this.state.done_url);
    return true;
  }

  refused(error, leaving) {
    const overwrite = () => {
      this.state.base = error.details.base;
      this.save({ leaving });
    };
    const attributes = { type: "button", class: "btn btn-sm ms-2", onclick: overwrite };
    const isStale = error.code === "stale_revision";
    const button = isStale && element("button", attributes, _("Replace it with mine"));
    this.outcome.replaceChildren(element("p", { class: "tb-error mb-2" }, error.message, button));
    if (error.problems.length) {
      this.problems = error.problems.map((each) => ({ path: each.where, ...each }));
      this.onReview(null, { refused: true });
    }
  }

  /** The bar at the foot of the page. */
  bar(...buttons) {
    return element("div", { class: "tb-bar" }, this.outcome, buttons, this.status);
  }
}
