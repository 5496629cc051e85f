/**
 * A regular expression, the same to JavaScript and Postgres, for `word` where it is no part of a longer run of ASCII
 * letters and digits: `1042` is a word of `order-1042`, and not of `order-10420` or of the UUID `01931042-…`.
 */
export function wordPattern(word: string): string {
  const before = /^[A-Za-z0-9]/.test(word) ? '(^|[^A-Za-z0-9])' : '';
  const after = /[A-Za-z0-9]$/.test(word) ? '($|[^A-Za-z0-9])' : '';
  return before + word.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&') + after;
}
