// Rows of results as CSV or JSON lines. The fields that many rows share are written out once, and only numbers follow.
import { stringify } from "csv-stringify/sync";
import { isMapping } from "../../base/collections.js";

/** Texts and numbers; `point` and `labels` are mappings. */
export type Context = Record<string, unknown>;

export interface Layout {
  /** Those of the contexts, with `point.<name>` and `labels.<name>` for the mappings. */
  fields: string[];
  numbers: string[];
}

export interface RowFormat {
  heading: string;
  /** For rows that share a context. The function takes rows of these columns, one after another. NaN is no value. */
  rows(context: Context, columns: readonly string[]): (cells: ArrayLike<number>) => string;
}

/**
 * Text that a spreadsheet would take for a formula gets an apostrophe before it. Quotes keep a cell whole where the
 * spreadsheet splits at semicolons or tabs.
 */
function csvLine(cells: readonly unknown[]): string {
  const plain = cells.map((cell) => {
    if (typeof cell === "number" || cell === undefined) return cell;
    const text = typeof cell === "string" ? cell : JSON.stringify(cell);
    return /^\s*[=+\-@＝＋－＠]|^[\t\r]/.test(text) ? `'${text}` : text;
  });
  return stringify([plain], { eof: false, quoted_match: /[;\t\r]/ });
}

export function csvFormat({ fields, numbers }: Layout): RowFormat {
  return {
    heading: `${csvLine([...fields, ...numbers])}\n`,
    rows(context, columns) {
      const start = csvLine(fields.map((field) => fieldOf(context, field)));
      const sources = numbers.map((name) => columns.indexOf(name));
      return (cells) => {
        let text = "";
        for (let at = 0; at < cells.length; at += columns.length) {
          text += start;
          for (const source of sources)
            text += source < 0 || Number.isNaN(cells[at + source]) ? "," : `,${cells[at + source]}`;
          text += "\n";
        }
        return text;
      };
    },
  };
}

export function jsonLinesFormat(): RowFormat {
  return {
    heading: "",
    rows(context, columns) {
      const start = JSON.stringify(context).slice(0, -1);
      const keys = columns.map((column) => `,${JSON.stringify(column)}:`);
      return (cells) => {
        let text = "";
        for (let at = 0; at < cells.length; at += columns.length) {
          text += start;
          for (const [index, key] of keys.entries())
            text += key + (Number.isFinite(cells[at + index]) ? cells[at + index] : "null");
          text += "}\n";
        }
        return text;
      };
    },
  };
}

function fieldOf(context: Context, field: string): unknown {
  const [, key = field, inner] = /^(point|labels)\.(.+)$/.exec(field) ?? [];
  const value = context[key];
  if (inner === undefined) return value;
  return isMapping(value) && Object.hasOwn(value, inner) ? value[inner] : undefined;
}
