// Trades the token for a session cookie, which scripts cannot read. The page keeps no copy of it.

import { get } from "./api.js";
import { byId } from "./dom.js";

const PRINTABLE_ASCII = /^[ -~]+$/; // as every token is
const WRONG_TOKEN = "That is not the token.";
const NO_COOKIE = "The token is right, but the browser did not keep the cookie. Allow cookies for this page.";

/** Show the form, and call `done` once the reader has signed in. */
export function askForToken(done) {
  const [form, input] = [byId("login"), byId("token")];
  form.hidden = false;
  input.focus();
  form.onsubmit = async (submit) => {
    submit.preventDefault();
    const problem = await signIn(input.value.trim());
    byId("login-error").textContent = problem;
    if (problem) return input.select();
    form.reset();
    done();
  };
}

/** Return what went wrong, or an empty text. */
async function signIn(token) {
  if (!PRINTABLE_ASCII.test(token)) return WRONG_TOKEN;
  let refusal = WRONG_TOKEN;
  try {
    await get("login", {}, { Authorization: `Bearer ${token}` });
    refusal = NO_COOKIE;
    await get("health");
    return "";
  } catch (error) {
    return error.status === 401 ? refusal : `Could not sign in: ${error.message}.`;
  }
}
