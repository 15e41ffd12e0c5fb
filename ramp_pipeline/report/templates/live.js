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

main.addEventListener("click", async (event) => {
  const episode_id = event.target.dataset.acknowledge;
  if (!episode_id || !who.reportValidity()) return;
  localStorage.setItem("who", who.value);
  const options = { method: "POST", headers: { "Content-Type": "application/json" } };
  const reply = await fetch("api/v1/acknowledge", { ...options, body: JSON.stringify({ episode_id, by: who.value }) }).catch(() => null);
  if (!reply?.ok) event.target.textContent = "Not acknowledged. Try again";
  poll();
});
