import { escapeText } from './any-text.js';
import type { ExtensibleKey } from './create-tables.js';
import { type AddedColumn, driverText, type Layout } from './layout.js';
import type { TableNames } from './table-names.js';

/** SQL whose parameters are all array literals, so that one prepared text serves any number of rows. */
export interface Statement {
  readonly text: string;
  readonly params: readonly string[];
}

type Scalar = string | number | boolean | null | undefined;

/** A column of a statement's input. `name` is text that may hold anything, as an `anyText` column does. */
type Field<Row> = readonly [type: 'text' | 'name' | 'int' | 'float8' | 'bool', value: (row: Row) => Scalar];
export type Fields<Row> = Readonly<Record<string, Field<Row>>>;

/** What a statement's text is built from. */
export interface Parts extends TableNames {
  /** The input as a relation `r`, with a column for each field and the row's position `ord`, from 1. */
  readonly rows: string;
  /** A field of the first row, for where SQL wants a single value. */
  first(field: string): string;
  /** What to append to an insert's column list and select list for the user's columns that have a default. */
  added(table: ExtensibleKey): { readonly names: string; readonly values: string };
  readonly layout: Layout;
}

export interface StatementOptions<Row> {
  /** The most rows that one input row can insert into a table. Default 1. */
  readonly inserts?: (row: Row) => number;
}

/** Gives null for no rows, so that a batch holds only the statements that have something to do. */
export type StatementFor<Row> = (layout: Layout, rows: readonly Row[]) => Statement | null;

const SPECIAL = /["\\]/g;

function itemLiteral(value: Scalar): string | number | boolean {
  if (typeof value !== 'string') return value ?? 'NULL';
  return `"${value.includes('"') || value.includes('\\') ? value.replace(SPECIAL, '\\$&') : value}"`;
}

export function arrayLiteral(values: readonly Scalar[]): string {
  return `{${values.map(itemLiteral).join()}}`;
}

function fieldLiteral<Row>([type, value]: Field<Row>, rows: readonly Row[]): string {
  let text = '{';
  for (let at = 0; at < rows.length; at++) {
    const item = value(rows[at] as Row);
    text += (at === 0 ? '' : ',') + itemLiteral(type === 'name' && typeof item === 'string' ? escapeText(item) : item);
  }
  return `${text}}`;
}

export function namesLiteral(names: readonly string[]): string {
  return arrayLiteral(names.map(escapeText));
}

export function generatedText({ column }: AddedColumn): string | null {
  return driverText(column, (column.defaultFn ?? column.onUpdateFn)?.());
}

interface Compiled<Row> {
  readonly text: string;
  readonly fields: ReadonlyArray<Field<Row>>;
  /** Columns that take a parameter each after the fields: a list of fresh defaults. */
  readonly generated: readonly AddedColumn[];
}

function compile<Row>(layout: Layout, fields: Fields<Row>, build: (parts: Parts) => string): Compiled<Row> {
  const names = Object.keys(fields);
  const arrays = Object.values(fields).map(([type], at) => `$${at + 1}::${type === 'name' ? 'text' : type}[]`);
  const generated: AddedColumn[] = [];
  const text = build({
    ...layout.qualified,
    layout,
    rows: `unnest(${arrays.join(', ')}) with ordinality as r(${names.join(', ')}, ord)`,
    first: (field) => `(${arrays[names.indexOf(field)]})[1]`,
    added(table) {
      const columns = layout.added[table].filter((it) => it.column.defaultFn ?? it.column.onUpdateFn ?? it.defaultSql);
      const values = columns.map((added) => {
        if (added.defaultSql !== null) return `, (${added.defaultSql})::${added.column.getSQLType()}`;
        const list = `$${names.length + generated.push(added)}::text[]`;
        return `, (${list})[1 + (row_number() over () - 1) % cardinality(${list})]::${added.column.getSQLType()}`;
      });
      return { names: columns.map(({ name }) => `, ${name}`).join(''), values: values.join('') };
    },
  });
  return { text, fields: Object.values(fields), generated };
}

/** Defines a statement over many rows. Its text is built once for each layout. */
export function statement<Row>(
  fields: Fields<Row> | ((layout: Layout) => Fields<Row>),
  build: (parts: Parts) => string,
  { inserts = () => 1 }: StatementOptions<Row> = {},
): StatementFor<Row> {
  const cache = new WeakMap<Layout, Compiled<Row>>();
  return (layout, rows) => {
    if (rows.length === 0) return null;
    let compiled = cache.get(layout);
    if (compiled === undefined) {
      compiled = compile(layout, typeof fields === 'function' ? fields(layout) : fields, build);
      cache.set(layout, compiled);
    }
    const params = compiled.fields.map((field) => fieldLiteral(field, rows));
    for (const added of compiled.generated) {
      const length = rows.reduce((sum, row) => sum + inserts(row), 1);
      params.push(arrayLiteral(Array.from({ length }, () => generatedText(added))));
    }
    return { text: compiled.text, params };
  };
}
