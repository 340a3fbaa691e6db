import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { beforeAll, describe, expect, test } from 'vitest';
import { createProgram } from '../../src/cli/program.js';
import { variableOf } from '../../src/common/config.js';
import { settings } from '../../src/common/settings.js';
import { createHandler } from '../../src/http/index.js';
import { setup } from '../support/harness.js';
import { makeScratchDir, projectRoot, runTsc } from '../support/process.js';

// What users may rely on. After adding to it, run this file with -u. A line that goes or changes is a break.

const matchesReport = (name, text) =>
  expect(`${text.trim()}\n`).toMatchFileSnapshot(join(projectRoot, 'api', name));

describe('the types and exports of', () => {
  const folder = makeScratchDir('declarations');
  beforeAll(async () => {
    expect(await runTsc(['--emitDeclarationOnly', '--outDir', folder])).toBe('');
    writeFileSync(join(folder, 'package.json'), '{"name": "surehook", "type": "module"}');
  });

  test.each(['index', 'http/index', 'verify/index', 'testing/index'])('%s', async (entry) => {
    const name = entry === 'index' ? 'surehook' : `surehook-${entry.split('/')[0]}`;
    const mainEntryPointFilePath = join(folder, `${entry}.d.ts`);
    const compilerOptions = {
      module: 'nodenext',
      target: 'es2023',
      strict: true,
      skipLibCheck: true,
      types: ['node'],
    };
    const config = ExtractorConfig.prepare({
      configObjectFullPath: undefined,
      packageJsonFullPath: join(folder, 'package.json'),
      configObject: {
        projectFolder: folder,
        mainEntryPointFilePath,
        newlineKind: 'lf',
        compiler: { overrideTsconfig: { compilerOptions, files: [mainEntryPointFilePath] } },
        apiReport: {
          enabled: true,
          reportFileName: name,
          reportFolder: folder,
          reportTempFolder: join(folder, 'temp'),
          // The others refer to the main entry point's types, which its own report holds.
          includeForgottenExports: entry !== 'http/index',
        },
      },
    });
    Extractor.invoke(config, {
      localBuild: true,
      messageCallback: (message) => Object.assign(message, { handled: true }),
    });
    const [, code] = /```ts\n(.*)```/s.exec(readFileSync(join(folder, `${name}.api.md`), 'utf8'));
    await matchesReport(`${name}.txt`, code.replace(/^ *\/\/.*\n/gm, '').replace(/\n{3,}/g, '\n\n'));
  });
});

test('the commands and their flags', async () => {
  const linesOf = (command, parent) => {
    const name = `${parent} ${command.name()}`.trim();
    const args = command.registeredArguments.map((arg) =>
      arg.required ? ` <${arg.name()}>` : ` [${arg.name()}]`,
    );
    return [
      name + args.join(''),
      ...command.options.map(({ flags }) => `  ${flags}`),
      ...command.commands.flatMap((child) => linesOf(child, name)),
    ];
  };
  await matchesReport('commands.txt', linesOf(createProgram(), '').join('\n'));
});

test('the variables', async () => {
  await matchesReport('variables.txt', Object.keys(settings.shape).map(variableOf).sort().join('\n'));
});

test('the routes and the metrics', async () => {
  const { hooks } = await setup({ worker: false, adminToken: 'token' });
  const description = await (await createHandler(hooks)(new Request('http://localhost/openapi.json'))).json();
  const fieldsOf = (schema = {}) => {
    if (schema.$ref) return schema.$ref.split('/').at(-1);
    if (schema.anyOf ?? schema.oneOf) return (schema.anyOf ?? schema.oneOf).map(fieldsOf).join(' | ');
    if (schema.items) return `${fieldsOf(schema.items)}[]`;
    if (!schema.properties) return schema.enum?.join(' | ') ?? schema.type ?? 'any';
    const fields = Object.entries(schema.properties).map(
      ([name, field]) => `${name}${schema.required?.includes(name) ? '' : '?'}: ${fieldsOf(field)}`,
    );
    return `{ ${fields.join(', ')} }`;
  };
  const contentOf = (part) =>
    Object.values(part?.content ?? {})
      .map(({ schema }) => fieldsOf(schema))
      .join(' | ');
  const routes = Object.entries(description.paths).flatMap(([path, operations]) =>
    Object.entries(operations).flatMap(([method, { parameters = [], requestBody, responses }]) => [
      `${method.toUpperCase()} ${path}`,
      ...parameters.map((parameter) => `  ${parameter.in} ${parameter.name}`),
      ...(requestBody ? [`  body ${contentOf(requestBody)}`] : []),
      ...Object.entries(responses)
        .filter(([status]) => status < 300)
        .map(([status, reply]) => `  ${status} ${contentOf(reply)}`.trimEnd()),
    ]),
  );
  const schemas = Object.entries(description.components.schemas).map(
    ([name, schema]) => `${name} ${fieldsOf(schema)}`,
  );
  await matchesReport('routes.txt', [...routes, '', ...schemas].join('\n'));
  await matchesReport(
    'metrics.txt',
    (await hooks.metrics())
      .match(/(?<=^# TYPE ).*/gm)
      .sort()
      .join('\n'),
  );
});
