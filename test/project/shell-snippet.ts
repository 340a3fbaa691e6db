// Reads a small part of bash and refuses the rest, so that what a snippet would reach is known before it runs.

export interface ShellLine {
  text: string;
  /** The words of each command that `|` or `&&` joins, without their quotes. */
  commands: string[][];
}

type Variables = Record<string, string | undefined>;

const VARIABLE = /\$[A-Za-z_]\w*/g;
// No $ in single quotes: once the quotes are gone, it would pass for a variable.
const PART = String.raw`'[^'$]*'|"(?:[^"$\x60\\]|${VARIABLE.source})*"|${VARIABLE.source}|[^\s'"$\x60\\|&;<>(){}]`;
const TOKEN = String.raw`(?<gap>[ \t]+|\\\n|#.*)|(?<end>\n)|(?<joint>\||&&)|(?<word>(?:${PART})+)|(?<other>[^])`;

const unquote = (word: string) => word.replace(/'([^']*)'|"([^"]*)"/g, '$1$2');

export function readLines(code: string): ShellLine[] {
  const lines: ShellLine[] = [{ text: '', commands: [[]] }];
  for (const { 0: token, groups, index } of code.matchAll(new RegExp(TOKEN, 'g'))) {
    if (groups.other) throw new Error(`Cannot tell what bash would do at: ${code.slice(index, index + 40)}`);
    const line = lines.at(-1);
    line.text += token;
    if (groups.word) line.commands.at(-1).push(unquote(token));
    if (groups.joint) line.commands.push([]);
    if (groups.end) lines.push({ text: '', commands: [[]] });
  }
  return lines.filter(({ commands }) => commands[0].length > 0);
}

// No others: curl has options that follow redirects, name proxies and read more options from a file.
const CURL_SWITCH = /^(-[fisS]+|--fail|--include|--silent)$/;
const CURL_OPTION = /^(-[dHX]|--data|--data-binary|--header|--json|--request)$/;

function curlTargets(args: string[]) {
  const targets: string[] = [];
  for (let at = 0; at < args.length; at++) {
    if (CURL_OPTION.test(args[at])) at++;
    else if (!CURL_SWITCH.test(args[at])) targets.push(args[at]);
  }
  return targets;
}

/** Throws unless each URL of a command, those in its payload too, is at one of `origins`. */
export function refuseStrangers(command: string[], origins: string[], variables: Variables = {}) {
  const [program, ...args] = command.map((word) =>
    word.replace(VARIABLE, (name) => {
      const value = variables[name.slice(1)];
      if (value === undefined) throw new Error(`Refused: the test does not set ${name}`);
      return value;
    }),
  );
  const urls = args.flatMap((arg) => arg.match(/(?:https?:|\w+:\/\/)[^\s"]*/gi) ?? []);
  for (const target of program === 'curl' ? [...urls, ...curlTargets(args)] : urls) {
    if (!origins.some((origin) => target === origin || target.startsWith(`${origin}/`))) {
      throw new Error(`Refused: ${target} is not a server that the test started`);
    }
  }
}
