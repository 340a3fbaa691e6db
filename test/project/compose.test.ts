import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { projectRoot } from '../support/process.js';

const read = (name) => readFileSync(join(projectRoot, name), 'utf8');

describe('docker-compose.yml', () => {
  const text = read('docker-compose.yml');
  const { services } = parse(text, { merge: true });
  const { postgres, redis, migrate, api, worker } = services;

  test('keeps Postgres 18 on a volume, and Redis from evicting', () => {
    expect(postgres.image).toBe('postgres:18');
    expect(postgres.volumes).toEqual(['postgres:/var/lib/postgresql']);
    expect(redis.command.join(' ')).toContain('--maxmemory-policy noeviction');
  });

  test('migrates once Postgres is healthy, and before the API and the workers start', () => {
    expect(migrate.command).toEqual(['migrate']);
    expect(migrate.restart).toBeUndefined();
    expect(migrate.depends_on.postgres.condition).toBe('service_healthy');
    for (const service of [api, worker]) {
      expect(service.depends_on.migrate.condition).toBe('service_completed_successfully');
    }
  });

  test('publishes only the API, on loopback, and lets workers scale', () => {
    expect(Object.keys(services).filter((name) => services[name].ports)).toEqual(['api']);
    expect(api.ports).toEqual([expect.stringMatching(/^127\.0\.0\.1:.+:8080$/)]);
    expect(worker.container_name).toBeUndefined();
  });

  test('checks the health of each long-running service, on the port it serves', () => {
    for (const service of [postgres, redis, api, worker]) expect(service.healthcheck.test).toBeDefined();
    for (const { command, healthcheck } of [api, worker]) {
      expect(command.join(' ')).toContain('--host 0.0.0.0');
      expect(healthcheck.test.at(-1)).toContain(`:${command[command.indexOf('--port') + 1]}/readyz`);
    }
  });

  test('waits longer than an attempt before it kills', () => {
    for (const service of [api, worker]) {
      expect(Number(/^(\d+)s$/.exec(service.stop_grace_period)?.[1])).toBeGreaterThan(10);
    }
  });

  test('has no default secret', () => {
    const uses = [...text.matchAll(/\$\{(\w*(?:PASSWORD|KEY|TOKEN|SECRET))(..)/g)];
    expect(new Set(uses.map(([, name]) => name))).toEqual(
      new Set(['POSTGRES_PASSWORD', 'REDIS_PASSWORD', 'SUREHOOK_ROOT_KEY', 'SUREHOOK_ADMIN_TOKEN']),
    );
    for (const [, name, operator] of uses) {
      expect(operator, name).toBe(':?');
      expect(read('.env.example')).toMatch(new RegExp(`^${name}=$`, 'm'));
    }
    for (const [name, value] of Object.values(services).flatMap((each) => Object.entries(each.environment))) {
      if (/PASSWORD|KEY|TOKEN|SECRET|AUTH|URL/.test(name)) expect(value, name).toContain(':?');
    }
  });
});

describe('Dockerfile', () => {
  const text = read('Dockerfile');

  test('runs the command itself, as an ordinary user, without the embedded Postgres', () => {
    const lastStage = text.slice(text.lastIndexOf('FROM '));
    expect(lastStage).toMatch(/^USER node$/m);
    expect(lastStage).toMatch(/^ENTRYPOINT \["surehook"\]$/m);
    expect(lastStage).toContain('--from=dependencies /app/node_modules');
    expect(text).toMatch(/AS dependencies\n(.+\n)*RUN npm ci --omit=dev --omit=optional/);
  });

  test('copies only files that exist and that .dockerignore lets through', () => {
    const allowed = read('.dockerignore').split('\n');
    const sources = [...text.matchAll(/^COPY (?!--from)(.+) \S+$/gm)].flatMap(([, list]) => list.split(' '));
    expect(allowed).toContain('*');
    expect(sources).toContain('src');
    for (const source of sources) {
      expect(existsSync(join(projectRoot, source)), source).toBe(true);
      expect(allowed).toContain(`!${source}`);
    }
  });
});
