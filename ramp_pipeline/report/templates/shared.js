// Used by both the report and the live page.
function ageUnit(minutes) {
  if (minutes < 120) return [1, "minute"];
  if (minutes < 2880) return [60, "hour"];
  return [1440, "day"];
}

function ageText(minutes) {
  const [size, unit] = ageUnit(minutes);
  const count = Math.max(0, Math.round(minutes / size));
  return `${count.toLocaleString("en")} ${unit}${count === 1 ? "" : "s"}`;
}

// A page may outlive its forecast, so it says when that has grown old.
function showAge() {
  const notice = document.getElementById("old");
  if (!notice) return;
  const minutes = (Date.now() - Number(notice.dataset.issuedMs)) / 60000;
  notice.querySelector("span").textContent = ageText(minutes);
  notice.hidden = minutes <= Number(notice.dataset.staleMinutes);
}
showAge();
setInterval(showAge, 10000);

// The chart is an image, so its values on hover come from a list beside it.
document.addEventListener("pointermove", (event) => {
  const tip = document.getElementById("tip");
  const chart = event.target.closest?.("#forecast-chart");
  tip.hidden = true;
  if (!chart) return;
  const box = chart.getBoundingClientRect();
  const tips = JSON.parse(chart.dataset.tips);
  const [left, right] = JSON.parse(chart.dataset[matchMedia("(max-width: 640px)").matches ? "narrow" : "wide"]);
  const shareOfImage = (event.clientX - box.left) / box.width;
  const shareOfAxis = (shareOfImage - left) / (right - left);
  const text = tips[Math.round(shareOfAxis * (tips.length - 1))];
  if (!text) return;
  tip.textContent = text;
  tip.hidden = false;
  const [x, y, width] = [event.clientX, event.clientY, innerWidth].map((pixels) => pixels / (tip.currentCSSZoom ?? 1));
  tip.style.left = `${Math.max(0, Math.min(x - tip.offsetWidth / 2, width - tip.offsetWidth - 20))}px`;
  tip.style.top = `${y - tip.offsetHeight - 14}px`;
});
