// Hands this browser to the participant, so the member of staff is signed out first.
const form = document.getElementById("hand-over");
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const reply = await fetch(form.action, { method: "POST", body: new FormData(form) }).catch(() => null);
  if (reply?.ok) location.replace(`/portal/${new URL(document.getElementById("secret").value, location).hash}`);
  else form.submit();
});
