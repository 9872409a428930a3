// Compose's variables: filling them in, and writing them for its --env-file.
import { isMapping } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import type { Path } from "../experiment/document.js";
import { at } from "../experiment/problems.js";

export type Variables = Readonly<Record<string, string | undefined>>;

const REFERENCE = /\$(?:(\$)|([a-z_]\w*)|\{([a-z_]\w*)(?:(:?)([-?])([^${}]*))?\}|)/gi;

/** Fills in the values of a whole document, and leaves its keys. Throws ProblemsError. */
export function interpolate(value: unknown, variables: Variables, path: Path = []): unknown {
  if (typeof value === "string") return at(path, () => fillIn(value, variables));
  if (Array.isArray(value)) return value.map((item, index) => interpolate(item, variables, [...path, index]));
  if (!isMapping(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, interpolate(item, variables, [...path, key])]),
  );
}

/** Where Compose would put in nothing for a variable that is not set, this refuses. */
function fillIn(text: string, variables: Variables): string {
  return text.replace(REFERENCE, (_, dollar, bare, braced, colon, operator, operand) => {
    if (dollar) return "$";
    const name: string | undefined = bare ?? braced;
    if (!name) throw new InputError(`has a $ that rtbed cannot read; use $$, $NAME, \${NAME:-text} or \${NAME:?text}`);
    const value = Object.hasOwn(variables, name) ? variables[name] : undefined;
    if (value !== undefined && !(colon && value === "")) return value;
    if (operator === "-") return operand;
    throw new InputError(`needs the variable ${name}, which is not set${operand ? `: ${operand}` : ""}`);
  });
}

/** Throws InputError for a value that Compose's generations would not read alike. */
export function formatEnvFile(variables: Variables): string {
  return Object.entries(variables)
    .flatMap(([name, value]) => {
      if (value === undefined) return [];
      if (/[\\\p{Cc}]|\$\{/u.test(value))
        throw new InputError(`Compose cannot take ${quote(value)}: it holds \\, \${ or a control character`);
      return `${name}='${value.replaceAll("'", "\\'")}'\n`;
    })
    .join("");
}
