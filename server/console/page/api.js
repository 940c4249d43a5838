// The account lives in this variable only, and goes with every request.
let authorization;

export function logIn(user, password) {
  authorization = 'Basic ' + btoa(String.fromCharCode(...new TextEncoder().encode(`${user}:${password}`)));
}

export const loggedIn = () => authorization !== undefined;

// A Refusal is an answer other than success. Any other error means that there was no answer.
export class Refusal extends Error {
  constructor(status, text) {
    super(text.trim());
    this.status = status;
  }
}

export async function request(path, patience, body) {
  const options = {headers: authorization ? {authorization} : {}, signal: AbortSignal.timeout(patience)};
  if (body) {
    Object.assign(options, {method: 'POST', body: JSON.stringify(body)});
    options.headers['content-type'] = 'application/json';
  }
  const response = await fetch(`api/${path}`, options);
  if (!response.ok) throw new Refusal(response.status, await response.text());
  return response;
}
