import { badLine, type Input, linesOf, readInput } from './input.js';

// Not util.parseEnv: on Node 20 an indented comment or a stray line silently renames the next variable.

const ASSIGNMENT = /^\s*(?:export\s+)?([A-Za-z_][\w.-]*)\s*=(.*)$/s;
const QUOTED = /^(["'`])(.*?)\1\s*(?:#[^\n]*)?$/s;
const IGNORED = /^\s*(#|$)/;

/** The variables of an env file. An error names the line and never quotes it, since it may hold a secret. */
export function parseEnvFile(input: Input): Map<string, string> {
  const variables = new Map<string, string>();
  const lines = linesOf(input);
  for (const { number, text } of lines) {
    if (IGNORED.test(text)) continue;
    const [, name, rest = ''] = ASSIGNMENT.exec(text) ?? [];
    if (!name) throw badLine(input, number, 'must be NAME=value, a # comment or blank');
    if (/^\s*[“”‘’„]/.test(rest)) throw badLine(input, number, 'has curly quotes; use " or \'');
    const value = readValue(rest, () => lines.next().value?.text);
    if (value === undefined) {
      throw badLine(input, number, 'opens a quote that is not closed at the end of the value');
    }
    variables.set(name, value);
  }
  return variables;
}

function readValue(rest: string, nextLine: () => string | undefined): string | undefined {
  let text = rest.trimStart();
  // A # within a word stays, as in a shell: passwords have them.
  if (!/^["'`]/.test(text)) return rest.replace(/\s#.*/s, '').trim();
  while (!text.includes(text.charAt(0), 1)) {
    const more = nextLine();
    if (more === undefined) return undefined;
    text += `\n${more}`;
  }
  const [, quote, value] = QUOTED.exec(text) ?? [];
  return quote === '"' ? value?.replaceAll('\\n', '\n').replaceAll('\\"', '"') : value;
}

/** The environment wins over the files, and a later file over an earlier one. */
export async function loadEnvFiles(paths: readonly string[]): Promise<void> {
  const variables = new Map<string, string>();
  for (const path of paths) {
    for (const [name, value] of parseEnvFile(await readInput(path))) variables.set(name, value);
  }
  for (const [name, value] of variables) process.env[name] ||= value;
}
