// Sends the operator's actions to the server. Each goes through a dialog that asks for their name, and offers the last one used.
const marking = document.getElementById("marking");
const confirming = document.getElementById("confirming");
// By a button's data attribute: the route, and the key under which the attribute's value is sent.
const WRITES = {
  acknowledge: ["acknowledge", "episode_id"],
  end: ["outages/end", "event"],
  shelve: ["shelve", "name"],
  unshelve: ["unshelve", "name"],
};
let pending = null;

// Returns the reason if the server refuses the request, and an empty text if it accepts it.
async function post(route, content) {
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, signal: AbortSignal.timeout(30000) };
  const reply = await fetch(`api/v1/${route}`, { ...options, body: JSON.stringify(content) }).catch(() => null);
  poll();
  if (reply?.ok) return "";
  const { detail } = (await reply?.json().catch(() => null)) ?? {};
  return typeof detail === "string" ? detail : "The server did not take it. Try again.";
}

function ask(dialog, route, content) {
  const name = dialog.querySelector("[name=by]");
  pending = { route, content };
  name.value = localStorage.getItem("who") ?? name.value;
  dialog.querySelector("[role=alert]").textContent = "";
  dialog.showModal();
}

main.addEventListener("click", ({ target: button }) => {
  if ("mark" in button.dataset) return ask(marking, "outages", { local_time: true });
  const action = Object.keys(WRITES).find((name) => name in button.dataset);
  if (!action) return;
  const [route, key] = WRITES[action];
  const duration = confirming.querySelector("[name=duration]");
  for (const label of confirming.querySelectorAll("h3, [type=submit]")) label.textContent = button.textContent;
  confirming.querySelector("[data-about]").textContent = button.dataset.about;
  duration.disabled = duration.parentElement.hidden = action !== "shelve";
  ask(confirming, route, { [key]: button.dataset[action] });
});

for (const dialog of [marking, confirming]) {
  const form = dialog.querySelector("form");
  const submit = form.querySelector("[type=submit]");
  const refusal = form.querySelector("[role=alert]");
  form.querySelector("[data-close]").addEventListener("click", () => dialog.close());
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const filled = Object.fromEntries([...new FormData(form)].filter(([, value]) => value !== ""));
    localStorage.setItem("who", filled.by);
    submit.disabled = true;
    refusal.textContent = await post(pending.route, { ...filled, ...pending.content });
    submit.disabled = false;
    if (refusal.textContent) return;
    form.reset();
    dialog.close();
  });
}
