/** The comments with which each tool marks the two directions inside one file. */
const marks: readonly (readonly [up: RegExp, down: RegExp])[] = [
  // dbmate, goose and sql-migrate
  [/^--\s*(?:migrate:|\+goose\s+|\+migrate\s+)up\b/i, /^--\s*(?:migrate:|\+goose\s+|\+migrate\s+)down\b/i],
  // node-pg-migrate
  [/^--[\s-]*up\s+migration$/i, /^--[\s-]*down\s+migration$/i],
  // Play
  [/^(?:#|--)[\s-]*!ups$/i, /^(?:#|--)[\s-]*!downs$/i],
];
/** tern and MyBatis mark only where the way down starts. */
const endOfUp = /^--(?:-- create above \/ drop below|\s*\/\/\s*@undo\b)/i;
/** Runners that projects write themselves. A lone "-- down" may be any comment, so it counts only after "-- up". */
const [plainUp, plainDown] = [/^--[\s-]*up:?[\s-]*$/i, /^--[\s-]*down:?[\s-]*$/i];

/** Blanks the lines of a file that would undo its migration. */
export function upSections(text: string): string {
  let isUp = true;
  let hasPlainMarks = false;
  const lines = text.split('\n').map((line) => {
    const comment = line.trim();
    hasPlainMarks ||= plainUp.test(comment);
    const pairs = hasPlainMarks ? [...marks, [plainUp, plainDown] as const] : marks;
    if (pairs.some(([up]) => up.test(comment))) {
      isUp = true;
      // A section need not end with a semicolon.
      return ';';
    }
    if (endOfUp.test(comment) || pairs.some(([, down]) => down.test(comment))) isUp = false;
    return isUp ? line : '';
  });
  return lines.join('\n');
}
