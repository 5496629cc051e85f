import stringWidth from 'string-width';
import type { RunStatus } from '../../define/status.js';
import { type Colour, paint, STATUS_COLOURS } from './colour.js';
import { safeLine } from './safe-text.js';

/** Numbers are aligned to the right. */
export type Cell = string | number | { readonly text: string; readonly colour: Colour | undefined };

const GAP = '  ';

export function statusCell(status: RunStatus, suffix = ''): Cell {
  return { text: status + suffix, colour: STATUS_COLOURS[status] };
}

function textOf(cell: Cell): string {
  return safeLine(typeof cell === 'object' ? cell.text : String(cell));
}

/** Safe lines whose columns line up, also with wide characters in them. Nothing is cut, so ids can be copied. */
export function alignRows(rows: ReadonlyArray<readonly Cell[]>): string[] {
  const widths: number[] = [];
  const isNumeric: boolean[] = [];
  for (const row of rows) {
    row.forEach((cell, column) => {
      widths[column] = Math.max(widths[column] ?? 0, stringWidth(textOf(cell)));
      isNumeric[column] ||= typeof cell === 'number';
    });
  }
  function fill(cell: Cell, column: number): string {
    const text = textOf(cell);
    const padding = ' '.repeat((widths[column] ?? 0) - stringWidth(text));
    const painted = paint(typeof cell === 'object' ? cell.colour : undefined, text);
    return isNumeric[column] ? padding + painted : painted + padding;
  }
  return rows.map((row) => row.map(fill).join(GAP).trimEnd());
}

export function table(headings: readonly string[], rows: ReadonlyArray<readonly Cell[]>): string[] {
  return alignRows([headings.map((text) => ({ text, colour: 'dim' })), ...rows]);
}

/** Indented lines under a title, or nothing if there are none. */
export function section(title: string, lines: readonly string[]): string[] {
  return lines.length === 0 ? [] : ['', paint('bold', title), ...lines.map((line) => GAP + line)];
}
