// Requests to the server's JSON routes. Addresses are relative, so they work under any prefix.

const TIMEOUT_MS = 10_000;

/** `status` is that of the server's own answer, or 0 if none came. */
export class ApiError extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** Parameters that are null are left out. */
export function queryOf(parameters) {
  const given = Object.entries(parameters).filter(([, value]) => value !== null);
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

export async function get(route, parameters = {}, headers = {}) {
  let response, content;
  try {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    response = await fetch(`api/${route}${queryOf(parameters)}`, { headers, signal });
    content = await response.json(); // a proxy's page of error fails here
  } catch {
    throw new ApiError(0, "fpopstream does not answer");
  }
  if (!response.ok) throw new ApiError(response.status, content.error ?? response.statusText);
  return content;
}
