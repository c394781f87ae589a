// Shows only the settings that apply to what has been chosen.
const form = document.getElementById("settings");
const conditions = JSON.parse(document.getElementById("conditions").textContent);
const valueOf = (control) => (control.type === "checkbox" ? control.checked : control.value);

function update() {
  for (const [name, wanted] of Object.entries(conditions))
    form.elements[name].closest(".tb-control").hidden = !Object.entries(wanted).every(([other, values]) => values.includes(valueOf(form.elements[other])));
}

form.addEventListener("change", update);
update();
