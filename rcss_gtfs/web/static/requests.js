// Talks to the server. Paths are relative, such as "api/state", and so they carry the token.

/** A request that failed. Its message says what to do next. Its status is 0 if nothing answered. */
export class RequestError extends Error {
  /**
   * @param {string} message
   * @param {number} status
   */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/**
 * Gets JSON, or posts `body` if there is one.
 * @param {string} path
 * @param {object} [body]
 * @param {AbortSignal} [signal] such as `AbortSignal.timeout(5000)`
 * @returns {Promise<any>}
 */
export async function request(path, body, signal) {
  const post = body && {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  };
  let response;
  let answer;
  try {
    response = await fetch(path, { ...post, signal });
    answer = await response.json();
  } catch {
    const cure = "If it has stopped, start it again and open the address that it prints.";
    throw new RequestError(`rcss-gtfs does not answer. ${cure}`, 0);
  }
  if (!response.ok) throw new RequestError(answer.error, response.status);
  return answer;
}
