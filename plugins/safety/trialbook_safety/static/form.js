// Suggests coded terms, and keeps "serious" in step with its criteria.
import { element, request } from "../core/client.js";

const code = document.getElementById("field-code");
if (code) {
  const list = element("datalist", { id: "terms" });
  code.after(list);
  code.setAttribute("list", list.id);
  code.addEventListener("input", async () => {
    const q = code.value;
    const reply = await request(
      `${document.getElementById("terms-url").value}?${new URLSearchParams({ q })}`,
    );
    if (reply.ok && q === code.value)
      list.replaceChildren(...reply.data.map((value) => element("option", { value })));
  });
}

const serious = document.getElementById("field-serious");
const criteria = [...document.querySelectorAll("[name=criteria]")];
serious.addEventListener(
  "change",
  () => serious.checked || criteria.forEach((box) => (box.checked = false)),
);
for (const box of criteria) box.addEventListener("change", () => (serious.checked ||= box.checked));
