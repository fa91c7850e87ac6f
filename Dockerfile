FROM node:24-slim AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --workspaces=false --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts scripts
COPY src src
RUN node scripts/build.js
# Nest and TypeORM are peers and development dependencies at once; --omit=dev would drop them.
RUN npm pkg delete devDependencies workspaces && npm prune --ignore-scripts --no-audit --no-fund

FROM node:24-slim
WORKDIR /app
ENV NODE_ENV=production HOST=0.0.0.0 PORT=3000
COPY --from=build /app/package.json ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
# DATA_DIR=/data is left to whoever mounts a volume there. Without one, the users would go with the container.
RUN ln -s /app/dist/cli/latchkey.js /usr/local/bin/latchkey && install -d -o node -g node -m 700 /data
USER node
EXPOSE 3000
# /health would ask the database, and so keep one awake that could rest.
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["node", "-e", "const [PORT, ROUTE_PREFIX] = ['PORT', 'ROUTE_PREFIX'].map((name) => [process.env['LATCHKEY_' + name], process.env[name]].find((value) => value && !value.includes('://'))?.replace(/^unset$/, '') ?? ''); http.get({ host: '127.0.0.1', port: PORT || 3000, path: path.posix.join('/', ROUTE_PREFIX.trim(), 'health/live'), agent: false }, (answer) => process.exit(answer.statusCode === 200 ? 0 : 1))"]
CMD ["node", "dist/main.js"]
