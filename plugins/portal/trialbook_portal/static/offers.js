// How something with a window shows on the home screen. offers.py gives the `offer`.
import { _ } from "../core/client.js";
import { dayInWords } from "./ui.js";

export const isInWindow = (session, offer) => !(session.today() < offer.opens) && session.today() <= offer.last_day;

/** A row, or none. `again` is what it says once it is done, if it repeats. */
export function offerRow(session, offer, { href, icon, isDone, again }) {
  const today = session.today();
  const row = { title: offer.title, icon };
  const noted = (text) => [offer.visit, text].filter(Boolean).join(" · ");
  if (today > offer.last_day) return [];
  if (today < offer.opens) return [{ ...row, group: "later", tone: "grey", icon: "clock", day: offer.opens, note: noted(_("From {day}", { day: dayInWords(offer.opens) })) }];
  if (isDone) return [offer.repeats ? { ...row, group: "any", href, icon: "plus", note: noted(again) } : { ...row, group: "done", tone: "green", icon: "circle-check", note: noted(_("Done")) }];
  if (today > offer.closes) return [{ ...row, group: "now", href, tone: "amber", day: offer.closes, note: noted(_("It was due by {day}", { day: dayInWords(offer.closes) })) }];
  return [{ ...row, group: "now", href, day: offer.closes, note: noted(offer.closes && _("By {day}", { day: dayInWords(offer.closes) })) }];
}
