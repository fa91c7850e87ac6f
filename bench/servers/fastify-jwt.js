import jwt from '@fastify/jwt';
import Fastify from 'fastify';

const app = Fastify();
await app.register(jwt, {
  secret: process.env.KEY,
  verify: { cache: Number(process.env.CACHE) || false, algorithms: ['HS256'] },
});
app.get('/guarded', async (request) => ({ id: (await request.jwtVerify()).sub }));
await app.listen({ port: process.env.PORT, host: process.env.HOST });
console.log('ready');
