// Updates what changes with the time alone: the clock, the age of the reading, and the countdown.
const clock = document.getElementById("clock");
const timeZone = clock.dataset.zone;
const timeFormat = new Intl.DateTimeFormat("en-GB", { timeZone, timeStyle: "medium" });
const dayFormat = new Intl.DateTimeFormat("en-GB", { timeZone, weekday: "short", day: "numeric", month: "short", timeZoneName: "short" });

function countdownText(leftMs) {
  if (leftMs <= 0) return "under way";
  const minutes = Math.ceil(leftMs / 60000);
  return minutes < 60 ? `in ${minutes} min` : `in ${Math.floor(minutes / 60)} h ${String(minutes % 60).padStart(2, "0")} min`;
}

function showReading(now) {
  const power = document.querySelector("#power[data-read-ms]");
  if (!power) return;
  const minutes = (now - Number(power.dataset.readMs)) / 60000;
  const isStale = minutes > Number(power.dataset.staleMinutes);
  for (const age of power.querySelectorAll("[data-age]")) age.textContent = ageText(minutes);
  power.querySelector("[data-fresh]").hidden = isStale;
  power.querySelector("[data-stale]").hidden = !isStale;
}

// Shows the first episode that has not ended. If that is under way, it also counts down to the one after it.
function showCountdown(now) {
  const tile = document.getElementById("next");
  if (!tile) return;
  const episodes = [...tile.querySelectorAll("[data-start-ms]")];
  const msUntil = (episode) => Number(episode.dataset.startMs) - now;
  const [next, ...later] = episodes.filter((episode) => Number(episode.dataset.endMs) >= now);
  for (const episode of episodes) episode.hidden = episode !== next;
  tile.querySelector("[data-none]").hidden = Boolean(next);
  tile.className = next?.dataset.level ?? "";
  if (!next) return;
  const following = msUntil(next) <= 0 && later.find((episode) => msUntil(episode) > 0);
  next.querySelector(".value").textContent = countdownText(msUntil(next));
  next.querySelector("[data-then]").textContent = following ? `; the next ${countdownText(msUntil(following))}` : "";
}

function showTime() {
  const now = Date.now();
  clock.textContent = timeFormat.format(now);
  document.getElementById("day").textContent = dayFormat.format(now);
  showReading(now);
  showCountdown(now);
}
showTime();
setInterval(showTime, 500);
