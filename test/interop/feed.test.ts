import { examplesIn } from '../support/docs.ts';
import { FEED_KEY, startFollower } from '../support/follower.ts';
import { apiAt } from '../support/http.ts';
import { freePort } from '../support/ports.ts';
import { launch, printed } from '../support/processes.ts';
import { startNginx } from '../support/programs.ts';
import { startServer } from '../support/server.ts';
import { eventually, inParallel } from '../support/wait.ts';

const SERVICE = `
import http.server, sys
latchkey = Latchkey(*sys.argv[1:])
class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        try:
            latchkey.verify(self.headers["Authorization"][7:])
            self.send_response(200)
        except Exception as error:
            self.send_response(503 if isinstance(error, ConnectionError) else 401)
        self.end_headers()
server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
print("port", server.server_port, flush=True)
server.serve_forever()
`;

test("through nginx's defaults, ours and the manual's Python follower see logouts and new roles on two replicas", async () => {
  const port = await freePort();
  const a = await startServer({
    publicUrl: `http://127.0.0.1:${port}`,
    revocationFeedKey: FEED_KEY,
    clock: Date,
  });
  const b = await a.replica();
  const upstreams = [a, b].map(({ url }) => `server ${new URL(url).host};`).join(' ');
  const url = await startNginx(
    `upstream latchkey { ${upstreams} } server { listen 8080; location / { proxy_pass http://latchkey; } }`,
    port,
  );
  const script = examplesIn('docs/revocation-feed.md', 'python')[0] + SERVICE;
  const [, pythonPort] = await printed(
    launch('/usr/bin/python3', ['-c', script, url, FEED_KEY]),
    /port (\d+)/,
  );
  const followers = [apiAt(`http://127.0.0.1:${pythonPort}`), await startFollower(url)];
  const answer = (me, status) =>
    eventually(async () => {
      for (const follower of followers) expect((await follower.get('/guarded', me)).status).toBe(status);
    });

  const [leaver, promoted] = await inParallel(2, () => a.signUp());
  for (const me of [leaver, promoted]) await answer(me, 200);
  await b.post('/auth/logout', undefined, leaver);
  await a.users.update(promoted.user.id, { roles: ['editor'] });
  for (const me of [leaver, promoted]) await answer(me, 401);
  await a.stop();
  const renewed = { token: (await b.refresh(promoted.refreshToken)).body.accessToken };
  await answer(renewed, 200);
  await b.post('/auth/logout', undefined, renewed);
  await answer(renewed, 401);
});
