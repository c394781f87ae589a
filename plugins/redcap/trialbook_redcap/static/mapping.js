// Show only the boxes that the chosen source and transform use.
const box = (name) => document.getElementById(`field-${name}`);

function update() {
  box("expression").parentElement.hidden = box("source").value !== "@expression";
  box("argument").parentElement.hidden = !["round", "t_score", "lookup"].includes(
    box("transform").value,
  );
  box("argument").rows = box("transform").value === "lookup" ? 6 : 1;
}

box("source").form.addEventListener("change", update);
update();
