// Requests to the daemon that served the page. The token lasts as long as the tab.

const PATIENCE_MS = 12000;

export class Refusal extends Error {
  // `code` is 0 if the daemon itself has not answered.
  constructor(code, message) {
    super(message);
    this.code = code;
  }
}

// A browser may forbid storage. Then the token lasts until the page is loaded again.
function withStorage(action) {
  try {
    return action(sessionStorage);
  } catch (error) {
    return null;
  }
}

let token = withStorage(storage => storage.getItem('token'));

export const hasToken = () => Boolean(token);

export function setToken(value) {
  token = value;
  withStorage(storage => value ? storage.setItem('token', value) : storage.removeItem('token'));
}

async function exchange(target, options, patienceMs) {
  try {
    const signal = AbortSignal.timeout(patienceMs);
    const response = await fetch(target, { ...options, signal, redirect: 'error', cache: 'no-store' });
    return [response, await response.text()];
  } catch (error) {
    throw new Refusal(0, 'the daemon does not answer');
  }
}

async function send(target, options, patienceMs) {
  const headers = { ...options.headers };
  if (token) headers.Authorization = `Bearer ${String.fromCharCode(...new TextEncoder().encode(token))}`;
  const [response, body] = await exchange(target, { ...options, headers }, patienceMs);
  const reply = body.startsWith('{"status"') ? JSON.parse(body) : null;
  if (!reply) throw new Refusal(0, `something before the daemon answers ${response.status}`);
  if (!response.ok) throw new Refusal(response.status, reply.error);
  return reply;
}

export async function needsToken(patienceMs) {
  const [response] = await exchange('.', { method: 'HEAD' }, patienceMs);
  return response.headers.has('WWW-Authenticate');
}

// Members that are empty are left out.
export function get(route, members = {}, patienceMs = PATIENCE_MS) {
  const query = new URLSearchParams(Object.entries(members).filter(([, value]) => value));
  return send(`v1/${route}?${query}`, {}, patienceMs);
}

export function post(route, members) {
  const headers = { 'Content-Type': 'application/json' };
  return send(`v1/${route}`, { method: 'POST', headers, body: JSON.stringify(members) }, PATIENCE_MS);
}
