// Signs in without the token ever standing in the address, and then opens the page that was asked for.

const form = document.querySelector("form"), failure = form.querySelector("[role=alert]");
const WRONG = "That is not the token. Check it, and try again.";
const say = (words) => Object.assign(failure, { hidden: false, textContent: words });

if (new URLSearchParams(location.search).has("token")) {
  history.replaceState(null, "", location.pathname + location.hash);
  say("The token in that link is wrong, or has been replaced.");
}

form.onsubmit = async (event) => {
  event.preventDefault();
  const headers = { Authorization: `Bearer ${encodeURIComponent(form.token.value.trim())}` };
  const response = await fetch("sign-in", { headers, redirect: "manual" }).catch(() => null);
  if (response?.type === "opaqueredirect" || response?.status === 404) return location.reload(); // 404: it needs none now
  say(response ? WRONG : "The dashboard did not answer.");
  form.token.select();
};
