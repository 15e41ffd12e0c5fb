const main = document.querySelector("main"), lost = document.getElementById("lost"), who = document.getElementById("who");
who.value = localStorage.getItem("who") ?? "";

async function poll() {
  try {
    const asked = new URLSearchParams({ target: main.dataset.target, stamp: main.dataset.stamp });
    const reply = await fetch(`part?${asked}`, { signal: AbortSignal.timeout(10000) });
    if (!reply.ok) throw new Error(reply.statusText);
    if (reply.status === 200) {
      const text = await reply.text(), opened = [...main.querySelectorAll("details")].map((each) => each.open);
      [main.innerHTML, main.dataset.stamp] = [text, reply.headers.get("Ramp-Stamp")];
      main.querySelectorAll("details").forEach((each, place) => { each.open = opened[place] ?? false; });
    }
    lost.hidden = true;
  } catch {
    lost.hidden = false;
  }
  showAge();
}
(async function keepPolling() {
  await poll();
  setTimeout(keepPolling, 3000);
})();

// Gives the reason if the write is refused, and nothing if it is taken.
async function post(route, content) {
  localStorage.setItem("who", who.value);
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, signal: AbortSignal.timeout(30000) };
  const reply = await fetch(`api/v1/${route}`, { ...options, body: JSON.stringify({ ...content, by: who.value }) }).catch(() => null);
  poll();
  if (reply?.ok) return "";
  const { detail } = (await reply?.json().catch(() => null)) ?? {};
  return typeof detail === "string" ? detail : "The server did not take it. Try again.";
}

const marking = document.getElementById("marking"), form = marking.querySelector("form"), refusal = form.querySelector("[role=alert]");

main.addEventListener("click", async ({ target: button }) => {
  const { acknowledge, end, mark } = button.dataset;
  if (mark !== undefined) {
    form.elements.by.value ||= who.value;
    marking.showModal();
  } else if (acknowledge && who.reportValidity()) {
    if (await post("acknowledge", { episode_id: acknowledge })) button.textContent = "Not acknowledged. Try again";
  } else if (end && who.reportValidity()) {
    const reason = await post("outages/end", { event: end });
    if (reason) button.textContent = `Not ended. ${reason}`;
  }
});

form.querySelector("[data-close]").addEventListener("click", () => marking.close());
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const filled = Object.fromEntries([...new FormData(form)].filter(([, value]) => value !== ""));
  const submit = form.querySelector("[type=submit]");
  [who.value, submit.disabled] = [filled.by, true];
  refusal.textContent = await post("outages", { ...filled, local_time: true });
  submit.disabled = false;
  if (refusal.textContent) return;
  form.reset();
  marking.close();
});
