/** GitHub's API as a native sign-in meets it, in place of `fetch`. The access token is the user's id there. */
export function gitHubFetch(clientId) {
  const otherFetch = fetch;
  return async (url, init) => {
    if (!String(url).startsWith('https://api.github.com/')) return otherFetch(url, init);
    const { headers } = init;
    const id = Number(headers.get('authorization').replace('Bearer ', ''));
    const answers = {
      [`https://api.github.com/applications/${clientId}/token`]: { app: { client_id: clientId } },
      'https://api.github.com/user': { id, login: `octocat${id}` },
      'https://api.github.com/user/emails': [],
    };
    return Response.json(answers[url]);
  };
}
